"""The mass of a clamped tube against its stiffness, in two metals: a front, a plot and a pick."""

import math

import ceraf

LENGTH, LOAD = 1000, 1000  # mm, N
# Density in kg/mm³, then Young's modulus and the allowed stress in MPa.
METALS = {"steel": (7.85e-6, 210e3, 235), "aluminium": (2.7e-6, 70e3, 160)}


def tube(diameter: float, wall: float, metal: str) -> ceraf.Outcome:
    density, modulus, allowed = METALS[metal]
    bore = diameter - 2 * wall
    area, inertia = math.pi / 4 * (diameter**2 - bore**2), math.pi / 64 * (diameter**4 - bore**4)
    stress = LOAD * LENGTH * diameter / 2 / inertia
    return ceraf.Outcome(
        {"mass": density * area * LENGTH, "stiffness": 3 * modulus * inertia / LENGTH**3},
        constraints=[stress / allowed - 1],
        outputs={"stress": stress},
    )


front = ceraf.pareto(
    tube,
    {"diameter": (30, 80), "wall": (2, 12), "metal": ceraf.Choice(list(METALS))},
    objectives={"mass": "min", "stiffness": "max"},
    max_evals=300,
    seed=1,
)
print(front)
ceraf.plot.front(front).figure.savefig("tradeoff.png")  # type: ignore[union-attr]

lightest = front.pick("mass", limits={"stiffness": (500, None)})
print("The lightest with 500 N/mm:", lightest.params, lightest.values)

# Only aluminium gives the lightest tubes, and only steel the stiffest.
assert front.pick("mass").params["metal"] == "aluminium"
assert front.pick("stiffness").params["metal"] == "steel"
