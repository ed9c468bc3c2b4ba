"""Torch's elementwise operations, as formulas."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch

from mfcl_torch.tape import formulas as f


class Applied(NamedTuple):
    """A formula with its operands: views, numbers, or others of these."""

    formula: Callable[[float, float, float], float]
    operands: tuple[Any, ...]


def _applier(formula: Callable[[float, float, float], float]) -> Callable[..., Applied]:
    return lambda *operands: Applied(formula, operands)


_add, _subtract, _multiply, _divide = map(_applier, (f.add, f.subtract, f.multiply, f.divide))
_at_least, _above, _equal, _choose = map(_applier, (f.at_least, f.above, f.equal, f.choose))
_larger, _smaller, _exp, _root = map(_applier, (f.larger, f.smaller, f.exp, f.root))
_absolute, _floor, _log1p = map(_applier, (f.absolute, f.floor, f.log1p))


def _scaled(x: Any, factor: float) -> Any:
    return x if factor == 1 else _multiply(x, factor)


def _power(x: Any, exponent: Any) -> Any:
    if isinstance(exponent, int | float) and exponent in (0, 1, 2, 3, 0.5):
        cube = Applied(f.multiply_three, (x, x, x))
        return {0: 1.0, 1: x, 2: _multiply(x, x), 3: cube, 0.5: _root(x)}[exponent]
    if isinstance(exponent, int | float) and exponent in (-1, -2, -3, -0.5):
        return _divide(1, _power(x, -exponent))
    return Applied(f.power, (x, exponent))


def _clamp(x: Any, min: Any = None, max: Any = None) -> Any:
    x = x if min is None else _larger(x, min)
    return x if max is None else _smaller(x, max)


def _converted(x: Any, dtype: torch.dtype | None = None, **layout: Any) -> Any:
    if dtype in (None, torch.float64, x.dtype) or x.dtype == torch.bool:
        return x
    if dtype == torch.bool:
        return _choose(x, 1, 0)
    return _choose(_at_least(x, 0), _floor(x), _subtract(0, _floor(_absolute(x))))


def _finite(x: Any, nan: Any = None, posinf: Any = None, neginf: Any = None) -> Any:
    largest = torch.finfo(torch.float64).max
    x = _choose(_equal(x, math.inf), largest if posinf is None else posinf, x)
    x = _choose(_equal(x, -math.inf), -largest if neginf is None else neginf, x)
    return _choose(_equal(x, x), x, nan or 0)


def _sign(x: Any) -> Any:
    return _subtract(_above(x, 0), _above(0, x))


def _log_sigmoid(x: Any) -> Any:
    return _subtract(_smaller(x, 0), _log1p(_exp(_multiply(_absolute(x), -1))))


RULES: dict[str, Callable[..., Any]] = {
    "clone": lambda x, memory_format=None: x,
    "copy": lambda target, x, non_blocking=False: _converted(x, target.dtype),
    "_to_copy": _converted,
    "add": lambda x, y, alpha=1: _add(x, _scaled(y, alpha)),
    "sub": lambda x, y, alpha=1: _subtract(x, _scaled(y, alpha)),
    "rsub": lambda x, y, alpha=1: _subtract(y, _scaled(x, alpha)),
    "mul": _multiply,
    "div": _divide,
    "neg": lambda x: _multiply(x, -1),
    "reciprocal": lambda x: _divide(1, x),
    "addcmul": lambda x, y, z, value=1: _add(x, _scaled(_multiply(y, z), value)),
    "lerp": lambda x, y, weight: _add(x, _multiply(_subtract(y, x), weight)),
    "pow": _power,
    "sqrt": _root,
    "rsqrt": lambda x: _power(x, -0.5),
    "abs": _absolute,
    "sgn": _sign,
    "sign": _sign,
    "floor": _floor,
    "exp": _exp,
    "log1p": _log1p,
    "lgamma": _applier(f.log_gamma),
    **{
        own.__name__: _applier(own)
        for own in (f.expm1, f.log, f.erf, f.tanh, f.sin, f.cos, f.hypot)
    },
    "sigmoid": lambda x: _divide(1, _add(_exp(_multiply(x, -1)), 1)),
    "sigmoid_backward": lambda slope, y: _multiply(slope, _multiply(y, _subtract(1, y))),
    "tanh_backward": lambda slope, y: _multiply(slope, _subtract(1, _multiply(y, y))),
    "log_sigmoid_forward": _log_sigmoid,  # its second result is only for its backward
    "log_sigmoid_backward": lambda slope, x, _: _divide(slope, _add(_exp(x), 1)),
    "ge": _at_least,
    "gt": _above,
    "le": lambda x, y: _at_least(y, x),
    "lt": lambda x, y: _above(y, x),
    "eq": _equal,
    "ne": lambda x, y: _subtract(1, _equal(x, y)),
    "isnan": lambda x: _subtract(1, _equal(x, x)),
    "logical_not": lambda x: _equal(x, 0),
    "logical_and": lambda x, y: _choose(x, _converted(y, torch.bool), 0),
    "logical_or": lambda x, y: _choose(x, 1, _converted(y, torch.bool)),
    "where": _choose,
    "masked_fill": lambda x, mask, value: _choose(mask, value, x),
    "maximum": _larger,
    "minimum": _smaller,
    "clamp": _clamp,
    "clamp_min": _larger,
    "clamp_max": _smaller,
    "relu": lambda x: _larger(x, 0),
    "threshold_backward": lambda slope, x, threshold: _choose(_at_least(threshold, x), 0, slope),
    "nan_to_num": _finite,
}
"""By name. Each takes the operation's own arguments; if it cannot, torch does the work."""

ON_BOOLEANS = {
    "add": "logical_or",
    "bitwise_or": "logical_or",
    "bitwise_and": "logical_and",
    "bitwise_not": "logical_not",
}
