"""Crosses features at random, and holds each run to the promises of the manual.

    pytest tests/crossing                       the quick run
    CERAF_CROSSING=50 pytest tests/crossing     50 times as many cases
    cd tests; python -m crossing 1000042        one case, by its number

A family of cases is a module with a class `Case`: `Case(rng)` draws one, and `check()` runs it.
To add a family, write its module and append it to `families.FAMILIES`.
"""
