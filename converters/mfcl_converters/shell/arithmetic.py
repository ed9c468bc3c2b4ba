"""The shell's arithmetic on whole numbers."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

from .values import plain

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_ASSIGNED = re.compile(rf"({_NAME})\s*([-+*/%]?)=(?!=)(.*)", re.DOTALL)
_STEPPED = re.compile(rf"({_NAME})(\+\+|--)|(\+\+|--)({_NAME})")
_CHANGES = re.compile(r"\+\+|--|(?<![=!<>])=(?!=)|<<=|>>=")
_LARGEST = 2**63


def _divided(left: int, right: int) -> int:
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: _divided,
    ast.Mod: lambda left, right: left - right * _divided(left, right),
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.And: all,
    ast.Or: any,
}


def _decimal(number: re.Match[str]) -> str:
    """A leading 0 means octal, and `10#` decimal."""
    return str(int(number[2], 8 if number[2][0] == "0" and not number[1] else 10))


def _value(node: ast.expr, look_up: Callable[[str], str]) -> int:
    def of(child: ast.expr) -> int:
        return _value(child, look_up)

    match node:
        case ast.Constant(value=int(number)):
            return number
        case ast.Name(id=name) if re.fullmatch(r"\s*[-+]?[0-9]+\s*", plain(look_up(name))):
            return of(_parsed(plain(look_up(name))))
        case ast.UnaryOp(op=op, operand=operand):
            return int(_OPERATORS[type(op)](of(operand)))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
            return int(_OPERATORS[type(op)](of(left), of(right)))
        case ast.BoolOp(op=op, values=values):
            return int(_OPERATORS[type(op)](map(of, values)))
    raise ValueError(node)


def _parsed(text: str) -> ast.expr:
    text = re.sub(r"\b(10#)?([0-9]+)\b", _decimal, text)
    if not re.fullmatch(r"[\w\s()+*/%<>=!&|-]*", text):
        raise ValueError(text)
    text = text.replace("&&", " and ").replace("||", " or ")
    return ast.parse(" ".join(text.split()), mode="eval").body


def _number(text: str, look_up: Callable[[str], str]) -> int | None:
    try:
        found = _value(_parsed(text), look_up)
    except (SyntaxError, ValueError, KeyError, ZeroDivisionError, MemoryError):
        return None
    return found if abs(found) < _LARGEST else None


def calculate(text: str, look_up: Callable[[str], str]) -> tuple[int | None, dict[str, int | None]]:
    """An expression's value, and the variables that it sets. None is a value that is not known."""
    text = text.strip()
    if stepped := _STEPPED.fullmatch(text):
        name, sign = stepped[1] or stepped[4], (stepped[2] or stepped[3])[0]
        after = _number(f"{name} {sign} 1", look_up)
        return _number(name, look_up) if stepped[1] else after, {name: after}
    assigned = _ASSIGNED.fullmatch(text)
    if assigned and not _CHANGES.search(assigned[3]):
        name, sign, rest = assigned.groups()
        after = _number(f"{name} {sign} ({rest})" if sign else rest, look_up)
        return after, {name: after}
    if _CHANGES.search(text):
        return None, dict.fromkeys(re.findall(_NAME, text))
    return _number(text, look_up), {}
