"""The residuals of each system of equations. Those that are named by number are from Gong et al. (2020)."""

from math import cos, e, pi, sin

import numpy as np
from numba.extending import register_jitable

from mmopt._types import Floats

Residuals = tuple[float, ...]

# Each formula is plain Python for `residuals`, and is compiled into the sum of squares.
_formula = register_jitable(error_model="numpy")


@_formula
def sphere(x: Floats) -> Residuals:
    rest = 0.0
    for j in range(2, len(x)):
        rest += x[j] ** 2
    return x[0] ** 2 + x[1] ** 2 + rest - 1, abs(x[0] - x[1]) + rest


@_formula
def sine_line(x: Floats) -> Residuals:
    return x[0] - sin(5 * pi * x[1]), x[0] - x[1]


@_formula
def cosine_circle(x: Floats) -> Residuals:
    return x[0] - cos(4 * pi * x[1]), x[0] ** 2 + x[1] ** 2 - 1


@_formula
def double_angles(x: Floats) -> Residuals:
    u, v = 2 * x[0], 2 * x[1]
    return cos(u) - cos(v) - 0.4, v - u + sin(v) - sin(u) - 1.2


@_formula
def chirp(x: Floats) -> Residuals:
    return 100 * (x[0] - 0.25), 100 * (x[0] * sin(4 * pi * x[1] ** 2) + 0.75 * x[0] - 0.25)


@_formula
def cstr(x: Floats) -> Residuals:
    fresh = 0.04  # 1 − R, for the recycle ratio R = 0.96.
    first, second = np.exp(10 * x[0] / (1 + x[0] / 100)), np.exp(10 * x[1] / (1 + x[1] / 100))
    return fresh * (11 / 15 - x[0]) * first - x[0], x[0] - 3 * x[1] + fresh * (2.2 - 2 * x[0] - 3 * x[1]) * second


@_formula
def brown(x: Floats) -> Floats:
    total, product = 0.0, 1.0
    for coordinate in x:
        total += coordinate
        product *= coordinate
    residuals = np.asarray(x) + (total - (len(x) + 1))
    residuals[-1] = product - 1
    return residuals


@_formula
def kearfott(x: Floats) -> Residuals:
    u, v, w = x[0], x[1], x[2]
    return (
        5 * u**9 - 6 * u**5 * v**2 + u * v**4 + 2 * u * w,
        -2 * u**6 * v + 2 * u**2 * v**3 + 2 * v * w,
        u**2 + v**2 - 0.265625,
    )


@_formula
def himmelblau(x: Floats) -> Residuals:
    u, v = x[0], x[1]
    return 4 * u**3 + 4 * u * v + 2 * v**2 - 42 * u - 14, 4 * v**3 + 4 * u * v + 2 * u**2 - 26 * v - 22


@_formula
def ferraris(x: Floats) -> Residuals:
    u, v = x[0], x[1]
    return sin(u * v) / 2 - v / (4 * pi) - u / 2, (1 - 1 / (4 * pi)) * (np.exp(2 * u) - e) + e * v / pi - 2 * e * u


@_formula
def hirsch(x: Floats) -> Residuals:
    p, q = sin(x[0]) * cos(x[1]), cos(x[0]) * sin(x[1])
    return -p - 2 * q, -q - 2 * p


@_formula
def robot(x: Floats) -> Residuals:
    return (
        x[0] ** 2 + x[1] ** 2 - 1,
        x[2] ** 2 + x[3] ** 2 - 1,
        x[4] ** 2 + x[5] ** 2 - 1,
        x[6] ** 2 + x[7] ** 2 - 1,
        (4.731e-3 * x[0] - 0.3578 * x[1]) * x[2] - 0.1238 * x[0] - 1.637e-3 * x[1] - 0.9338 * x[3] + x[6] - 0.3571,
        (0.2238 * x[0] + 0.7623 * x[1]) * x[2] + 0.2638 * x[0] - 0.07745 * x[1] - 0.6734 * x[3] - x[6] - 0.6022,
        x[5] * x[7] + 0.3578 * x[0] + 4.731e-3 * x[1],
        -0.7623 * x[0] + 0.2238 * x[1] + 0.3461,
    )


@_formula
def powell(x: Floats) -> Residuals:
    return 1e4 * x[0] * x[1] - 1, np.exp(-x[0]) + np.exp(-x[1]) - 1.0001


@_formula
def f05(x: Floats) -> Residuals:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x
    return (
        x1 - 0.25428722 - 0.18324757 * x3 * x4 * x9,
        x2 - 0.37842197 - 0.16275449 * x1 * x6 * x10,
        x3 - 0.27162577 - 0.16955071 * x1 * x2 * x10,
        x4 - 0.19807914 - 0.15585316 * x1 * x6 * x7,
        x5 - 0.44166728 - 0.19950920 * x3 * x6 * x7,
        x6 - 0.14654113 - 0.18922793 * x5 * x8 * x10,
        x7 - 0.42937161 - 0.21180486 * x2 * x5 * x8,
        x8 - 0.07056438 - 0.17081208 * x1 * x6 * x7,
        x9 - 0.34504906 - 0.19612740 * x6 * x8 * x10,
        x10 - 0.42651102 - 0.21466544 * x1 * x4 * x8,
    )


@_formula
def f07(x: Floats) -> Residuals:
    u, v = x
    return u**2 - v - 2, u + sin(pi * v / 2)


@_formula
def f10(x: Floats) -> Residuals:
    u, v, w = x
    return 3 * u**2 + sin(u * v) - w**2 + 2, 2 * u**3 - v**2 - w + 3, sin(2 * u) + cos(v * w) + v - 1


@_formula
def f11(x: Floats) -> Residuals:
    u, v = x
    return u**2 - abs(v) + 1 + abs(u - 1) / 9, 5 * u**2 + v**2 - 7 + abs(v) / 9


@_formula
def f12(x: Floats) -> Residuals:
    u, v = x
    return sin(u**3) - 3 * u * v**2 - 1, cos(3 * u**2 * v) - abs(v) ** 3 + 1


@_formula
def f18(x: Floats) -> Residuals:
    u, v = x
    return 4 * u**3 - 3 * u - cos(v), sin(u**2) - abs(v)


@_formula
def f20(x: Floats) -> Residuals:
    u, v, w = x
    return u - cos(u - v - w), v - cos(v - u - w), w - cos(w - u - v)


@_formula
def f21(x: Floats) -> Residuals:
    u, v = x
    return u**2 + v**2 - 2, u**2 + v**2 / 4 - 1


@_formula
def f22(x: Floats) -> Residuals:
    u, v = x
    return np.exp(u**2 + v**2) - 3, u + abs(v) - sin(3 * (u + abs(v)))


@_formula
def f23(x: Floats) -> Residuals:
    u, v, w = x
    return (
        24 * v * w - v**2 - w**2 - (v * w) ** 2 - 13,
        24 * u * w - u**2 - w**2 - (u * w) ** 2 - 13,
        24 * u * v - u**2 - v**2 - (u * v) ** 2 - 13,
    )


@_formula
def f24(x: Floats) -> Residuals:
    u, v, w = x
    return 3.84 * u * (1 - u) - v, 3.84 * v * (1 - v) - w, 3.84 * w * (1 - w) - u


@_formula
def f25(x: Floats) -> Residuals:
    u, v, w = x
    a, b = 3 * u + v - w, u**2 - v + w
    return (
        3 * a**2 + 2 * b - 3 * u + u * v + w**2 - 24,
        a - 3 * b**2 - u + 2 * v - u * w + 10,
        2 * a - b + u - v**2 + 2 * w - 5,
    )


@_formula
def f26(x: Floats) -> Residuals:
    u, v = x
    return u**3 - 3 * u * v**2 - 1, 3 * u**2 * v - v**3 + 1


@_formula
def f27(x: Floats) -> Residuals:
    u, v = x
    return 4 * u**3 - 3 * u - v, u**2 - v


@_formula
def f28(x: Floats) -> Residuals:
    u, v = x
    return (
        u**3 - 3 * u * v**2 + 50 * u**2 + 25 * u * v + v**2 + 2 * u + 3 * v,
        3 * u**2 * v - v**3 + 4 * u**2 - 100 * u * v + 25 * v**2 + 5,
    )


@_formula
def f29(x: Floats) -> Residuals:
    u, v, w = x
    return u**2 - u - v**2 - v + w**2, sin(v - np.exp(u)), w - np.log(abs(v))


@_formula
def f30(x: Floats) -> Residuals:
    u, v = x
    return u**4 + 4 * v**4 - 6, u**2 * v - 0.6787


@_formula
def sum_of_squares(number: int, x: Floats) -> float:
    """The value of the formula at this place in `FORMULAS`. Compiled code cannot index functions of different types."""
    if number == 0:
        return _squares(sphere(x))
    if number == 1:
        return _squares(sine_line(x))
    if number == 2:
        return _squares(cosine_circle(x))
    if number == 3:
        return _squares(double_angles(x))
    if number == 4:
        return _squares(chirp(x))
    if number == 5:
        return _squares(cstr(x))
    if number == 6:
        return _squares(brown(x))
    if number == 7:
        return _squares(kearfott(x))
    if number == 8:
        return _squares(himmelblau(x))
    if number == 9:
        return _squares(ferraris(x))
    if number == 10:
        return _squares(hirsch(x))
    if number == 11:
        return _squares(robot(x))
    if number == 12:
        return _squares(powell(x))
    if number == 13:
        return _squares(f05(x))
    if number == 14:
        return _squares(f07(x))
    if number == 15:
        return _squares(f10(x))
    if number == 16:
        return _squares(f11(x))
    if number == 17:
        return _squares(f12(x))
    if number == 18:
        return _squares(f18(x))
    if number == 19:
        return _squares(f20(x))
    if number == 20:
        return _squares(f21(x))
    if number == 21:
        return _squares(f22(x))
    if number == 22:
        return _squares(f23(x))
    if number == 23:
        return _squares(f24(x))
    if number == 24:
        return _squares(f25(x))
    if number == 25:
        return _squares(f26(x))
    if number == 26:
        return _squares(f27(x))
    if number == 27:
        return _squares(f28(x))
    if number == 28:
        return _squares(f29(x))
    return _squares(f30(x))


@_formula
def _squares(residuals: Residuals) -> float:
    total = 0.0
    for residual in residuals:
        total += residual * residual
    return total


# Users' pickles hold a formula's place, so new ones go last.
FORMULAS = (
    sphere,
    sine_line,
    cosine_circle,
    double_angles,
    chirp,
    cstr,
    brown,
    kearfott,
    himmelblau,
    ferraris,
    hirsch,
    robot,
    powell,
    f05,
    f07,
    f10,
    f11,
    f12,
    f18,
    f20,
    f21,
    f22,
    f23,
    f24,
    f25,
    f26,
    f27,
    f28,
    f29,
    f30,
)
