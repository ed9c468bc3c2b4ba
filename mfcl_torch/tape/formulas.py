"""What a loop can do to each element. Every formula takes three numbers, and may ignore some.

True is 1, and false is 0. As in torch, a NaN is passed on.
"""

import math

import numpy as np
from numba.extending import register_jitable

from mfcl_torch import vector_math

_formula = register_jitable(error_model="numpy", fastmath={"contract"}, forceinline=True)


@_formula
def copy(a: float, b: float, c: float) -> float:
    return a


@_formula
def add(a: float, b: float, c: float) -> float:
    return a + b


@_formula
def subtract(a: float, b: float, c: float) -> float:
    return a - b


@_formula
def multiply(a: float, b: float, c: float) -> float:
    return a * b


@_formula
def divide(a: float, b: float, c: float) -> float:
    return a / b


@_formula
def multiply_add(a: float, b: float, c: float) -> float:
    return a * b + c


@_formula
def multiply_three(a: float, b: float, c: float) -> float:
    return a * b * c


@_formula
def choose(a: float, b: float, c: float) -> float:
    return b if a != 0 else c


@_formula
def at_least(a: float, b: float, c: float) -> float:
    return 1.0 if a >= b else 0.0


@_formula
def above(a: float, b: float, c: float) -> float:
    return 1.0 if a > b else 0.0


@_formula
def equal(a: float, b: float, c: float) -> float:
    return 1.0 if a == b else 0.0


@_formula
def larger(a: float, b: float, c: float) -> float:
    return a if (a > b) | (a != a) else b


@_formula
def smaller(a: float, b: float, c: float) -> float:
    return a if (a < b) | (a != a) else b


@_formula
def absolute(a: float, b: float, c: float) -> float:
    return abs(a)


@_formula
def floor(a: float, b: float, c: float) -> float:
    return np.floor(a)


@_formula
def root(a: float, b: float, c: float) -> float:
    return np.sqrt(a)


@_formula
def exp(a: float, b: float, c: float) -> float:
    return vector_math.exp(a)


@_formula
def expm1(a: float, b: float, c: float) -> float:
    return vector_math.expm1(a)


@_formula
def log(a: float, b: float, c: float) -> float:
    return vector_math.log(a)


@_formula
def log1p(a: float, b: float, c: float) -> float:
    return np.log1p(a)


@_formula
def power(a: float, b: float, c: float) -> float:
    return np.power(a, b)


@_formula
def erf(a: float, b: float, c: float) -> float:
    return math.erf(a)


@_formula
def log_gamma(a: float, b: float, c: float) -> float:
    return math.lgamma(a)


@_formula
def tanh(a: float, b: float, c: float) -> float:
    return np.tanh(a)


@_formula
def sin(a: float, b: float, c: float) -> float:
    return np.sin(a)


@_formula
def cos(a: float, b: float, c: float) -> float:
    return np.cos(a)


@_formula
def hypot(a: float, b: float, c: float) -> float:
    return np.hypot(a, b)


ONE_AT_A_TIME = {log1p, power, erf, log_gamma, tanh, sin, cos, hypot}
"""These call the C library, so torch does a long array faster."""
