"""The paper in plain numpy, written from its text and not from the Rust, to test one by the other.

Equation symbols follow Hrstka and Kučerová; docs/paper.md lists the readings chosen where the
text is silent or misprinted. Methods work in the unit cube and take their random numbers from a
`Draws` object, so that both versions can be given the same ones.
"""
