"""Compiling for the CPU, with exponentials and logarithms that a loop can do several at a time.

The C library's are calls, which keep a loop from being vectorised and so cost ten times as much.
These are as accurate, to a few units in the last place.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, extending, njit, types

from mfcl_torch.caches import spare_folder

Array = np.ndarray
u = np.uint64  # an unsigned index lets a loop be vectorised
intrinsic: Any = extending.intrinsic  # its typed form keeps the context among the arguments
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ANY_ORDER = {"reassoc", "contract"}  # which lets a sum be vectorised


def cached(compiler: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Numba caches beside the source or in the home folder, and fails if it can do neither."""

    def compile_(function: Any) -> Any:
        try:
            return compiler(function)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
        vars(config)["CACHE_DIR"] = str(spare_folder())
        return compiler(function)

    return compile_


compiled = cached(njit(cache=True, nogil=True, fastmath=_ANY_ORDER, **_OPTIONS))
"""For a kernel that Python calls."""
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
inner = njit(fastmath=_ANY_ORDER, **_INNER)
"""For a part of one. It makes no array, and so need not count references."""
inlined = njit(fastmath=_ANY_ORDER, forceinline=True, **_INNER)
"""For a part so small that a call would cost more, or keep a loop from being vectorised."""
_in_order = njit(fastmath={"contract"}, forceinline=True, **_INNER)

_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has 32 bits
_FRACTION_BITS, _BIAS = 52, 1023
_WHOLE = 1.5 * 2.0**_FRACTION_BITS  # added to a whole number, it leaves that in the last bits
_LEAST_NORMAL = 2.0**-1022
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))
_LOG_SERIES = tuple(2 / n for n in range(3, 27, 2))


@intrinsic
def _bits(context: Any, x: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _from_bits(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@_in_order
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Of twelve coefficients, in parts that a processor can work on at once."""
    square = x * x
    low = c[0] + x * c[1] + square * (c[2] + x * c[3])
    middle = c[4] + x * c[5] + square * (c[6] + x * c[7])
    high = c[8] + x * c[9] + square * (c[10] + x * c[11])
    return low + square * square * (middle + square * square * high)


@_in_order
def _power_of_two(whole: float) -> float:
    return _from_bits((_bits(whole + _WHOLE) + _BIAS) << _FRACTION_BITS)


@_in_order
def _reduced(x: float) -> tuple[float, float]:
    """The n and p of exp(x) = 2^n (1 + p)."""
    whole = np.rint(x * (1 / math.log(2)))
    rest = x - whole * _LOG_2_HIGH - whole * _LOG_2_LOW
    return whole, rest + rest * rest * _polynomial(_EXP_SERIES, rest)


@_in_order
def exp(x: float) -> float:
    x = -746.0 if x < -746.0 else x
    whole, part = _reduced(710.0 if x > 710.0 else x)
    half = np.rint(whole / 2)  # in two factors, so that it can underflow and overflow
    return (1 + part) * _power_of_two(half) * _power_of_two(whole - half)


@_in_order
def expm1(x: float) -> float:
    x = -40.0 if x < -40.0 else x
    whole, part = _reduced(710.0 if x > 710.0 else x)
    half = _power_of_two(whole - 1)
    return 2 * (half * part + (half - 0.5))


@_in_order
def log(x: float) -> float:
    is_tiny = x < _LEAST_NORMAL
    bits = _bits(x * 2.0**_FRACTION_BITS if is_tiny else x)
    whole = (bits - _bits(0.5**0.5)) >> _FRACTION_BITS
    rest = _from_bits(bits - (whole << _FRACTION_BITS)) - 1  # from -0.29 to 0.41
    ratio = rest / (2 + rest)
    series = ratio * ratio * _polynomial(_LOG_SERIES, ratio * ratio)
    power = _from_bits(whole + _bits(_WHOLE)) - (_WHOLE + _FRACTION_BITS if is_tiny else _WHOLE)
    found = power * _LOG_2_HIGH + (rest - (ratio * (rest - series) - power * _LOG_2_LOW))
    found = found if x < np.inf else x
    found = -np.inf if x == 0 else found
    return np.nan if x < 0 else found
