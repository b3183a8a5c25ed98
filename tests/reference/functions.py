"""The functions of the paper's appendix, and Rosenbrock. Each takes one point."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin

ONE_TO_FIVE = np.arange(1, 6)


def f1(x):
    return 2 * (x[0] - 0.75) ** 2 + sin(5 * pi * x[0] - 0.4 * pi) - 0.125


def f3(x):
    j = ONE_TO_FIVE
    return -np.sum(j * sin((j + 1) * x[0] + j))


def branin(point):
    x, y = point
    a, b, c, d, h, f = 1, 5.1 / (4 * pi**2), 5 / pi, 6, 10, 1 / (8 * pi)
    return a * (y - b * x**2 + c * x - d) ** 2 + h * (1 - f) * cos(x) + h


def camelback(point):
    x, y = point
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (-4 + 4 * y**2) * y**2


def goldprice(point):
    x, y = point
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    second = 30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
    return first * second


def shubert(point):
    x, y = point
    i = ONE_TO_FIVE
    return np.sum(i * cos((i + 1) * x + i)) * np.sum(i * cos((i + 1) * y + i))


def pshubert(point, beta):
    x, y = point
    return shubert(point) + beta * ((x + 1.42513) ** 2 + (y + 0.80032) ** 2)  # printed: x - 1.42513


def quartic(point):
    x, y = point
    return x**4 / 4 - x**2 / 2 + x / 10 + y**2 / 2


HARTMAN_C = np.array([1.0, 1.2, 3.0, 3.2])
HARTMAN1_A = np.array([[3.0, 10, 30], [0.1, 10, 35], [3.0, 10, 30], [0.1, 10, 35]])
HARTMAN1_P = np.array(
    [
        [0.36890, 0.1170, 0.2673],
        [0.46990, 0.4387, 0.7470],
        [0.10910, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ]
)
HARTMAN2_A = np.array(
    [
        [10.00, 3.00, 17.00, 3.50, 1.70, 8.00],
        [0.05, 10.00, 17.00, 0.10, 8.00, 14.00],
        [3.00, 3.50, 1.70, 10.00, 17.00, 8.00],
        [17.00, 8.00, 0.05, 10.00, 0.01, 14.00],
    ]
)
HARTMAN2_P = np.array(
    [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
)


def hartman(x, a, p):
    return -np.sum(HARTMAN_C * exp(-np.sum(a * (x - p) ** 2, axis=1)))  # printed: x_i - p_ij


SHEKEL_A = np.array(
    [
        [4.0, 4.0, 4.0, 4.0],
        [1.0, 1.0, 1.0, 1.0],
        [8.0, 8.0, 8.0, 8.0],
        [6.0, 6.0, 6.0, 6.0],
        [3.0, 7.0, 3.0, 7.0],
        [2.0, 9.0, 2.0, 9.0],
        [5.0, 5.0, 3.0, 3.0],
        [8.0, 1.0, 8.0, 1.0],
        [6.0, 2.0, 6.0, 2.0],
        [7.0, 3.6, 7.0, 3.6],
    ]
)
SHEKEL_C = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.6, 0.7, 0.5, 0.5])


def shekel(x, m):
    return -np.sum(1 / (np.sum((x - SHEKEL_A[:m]) ** 2, axis=1) + SHEKEL_C[:m]))


def hosc45(x):
    return 2 - np.prod(x / np.arange(1, len(x) + 1))  # n! alone would overflow


def brown1(x):
    odd, even = x[0::2], x[1::2]  # x_i and x_{i+1} for i in J = {1, 3, ...}
    terms = 1e-3 * (odd - 3) ** 2 - (odd - even) + exp(20 * (odd - even))
    return np.sum(odd - 3) ** 2 + np.sum(terms)


def brown3(x):
    this, following = x[:-1] ** 2, x[1:] ** 2
    return np.sum(this ** (following + 1) + following ** (this + 1))


def f5n(x):
    return f10n(1 + 0.25 * (x - 1))  # printed with sin²(π y_i + 1) for sin²(π y_{i+1})


def f10n(x):
    chain = np.sum((x[:-1] - 1) ** 2 * (1 + 10 * sin(pi * x[1:]) ** 2))
    return pi / len(x) * (10 * sin(pi * x[0]) ** 2 + chain + (x[-1] - 1) ** 2)


def f15n(x):
    chain = np.sum((x[:-1] - 1) ** 2 * (1 + sin(3 * pi * x[1:]) ** 2))
    last = (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2) / 10
    return (sin(3 * pi * x[0]) ** 2 + chain + last) / 10


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


class Problem(NamedTuple):
    formula: Callable
    bounds: list


def scalable(n):
    """The paper's functions that make sense for any n (Brown1: any even n)."""
    return {
        "Hosc45": Problem(hosc45, [(0, i) for i in range(1, n + 1)]),
        "Brown1": Problem(brown1, [(-1, 4)] * n),
        "Brown3": Problem(brown3, [(-1, 4)] * n),
        "F5n": Problem(f5n, [(-10, 10)] * n),
        "F10n": Problem(f10n, [(-10, 10)] * n),
        "F15n": Problem(f15n, [(-10, 10)] * n),
    }


PAPER = {
    "F1": Problem(f1, [(0, 1)]),
    "F3": Problem(f3, [(-10, 10)]),
    "Branin": Problem(branin, [(-5, 10), (0, 15)]),
    "Camelback": Problem(camelback, [(-3, 3), (-2, 2)]),
    "Goldprice": Problem(goldprice, [(-2, 2)] * 2),
    "PShubert1": Problem(partial(pshubert, beta=0.5), [(-10, 10)] * 2),
    "PShubert2": Problem(partial(pshubert, beta=1.0), [(-10, 10)] * 2),
    "Quartic": Problem(quartic, [(-10, 10)] * 2),
    "Shubert": Problem(shubert, [(-10, 10)] * 2),
    "Hartman1": Problem(partial(hartman, a=HARTMAN1_A, p=HARTMAN1_P), [(0, 1)] * 3),
    "Shekel1": Problem(partial(shekel, m=5), [(0, 10)] * 4),
    "Shekel2": Problem(partial(shekel, m=7), [(0, 10)] * 4),
    "Shekel3": Problem(partial(shekel, m=10), [(0, 10)] * 4),
    "Hartman2": Problem(partial(hartman, a=HARTMAN2_A, p=HARTMAN2_P), [(0, 1)] * 6),
    **scalable(20),
    "Hosc45": scalable(10)["Hosc45"],
}
