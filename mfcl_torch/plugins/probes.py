"""Watches a form while a model is evaluated: what it returns, and the tensors that it makes."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from mfcl_torch.data import Data
from mfcl_torch.data.tables import Tables
from mfcl_torch.model import Model
from mfcl_torch.spec.form import Form
from mfcl_torch.tensors import to_tensor

Shapes = list[tuple[int, ...]]


class ContractError(AssertionError):
    """A form does not keep the contract."""


def _shapes(data: Data) -> dict[str, dict[str, Callable[..., Shapes]]]:
    """By kind and method, the shapes that it may return for its arguments."""
    regions, moves = len(data.regions), int(data.movement_matrix.max()) + 1
    by_age: dict[str, Callable[..., Shapes]] = {"at_age": lambda p, lengths: [(p.ages,)]}
    return {
        "growth": {"length": lambda p, age: [age.shape]},
        "weight": {"mean": lambda p, length, sd: [length.shape]},
        "maturity": by_age,
        "natural_mortality": by_age,
        "recruitment": {"log_recruits": lambda p: [(data.steps, regions)]},
        "stock_recruit": {"recruits": lambda p, anchors, spawners: [spawners.shape]},
        "movement": {"matrices": lambda p: [(moves, n, regions, regions) for n in (p.ages, 1)]},
        "initial_population": {"numbers": lambda p, start: [(regions, p.ages)]},
        "selectivity": {"log_selectivity": lambda p, curves: [curves.age.shape]},
        "catchability": {
            "log_effect": lambda p: [(len(data.incidents),)],
            "future_effect": lambda p, data, like, year, month: [like.shape],
        },
        "likelihood": {"value": lambda p, state: [(), (len(data.fisheries),)]},
    }


def _check_result(method: str, result: Any, shapes: Shapes) -> None:
    if not isinstance(result, Tensor) or result.dtype != torch.float64:
        found = result.dtype if isinstance(result, Tensor) else type(result).__name__
        raise ContractError(f"{method} returns {found}, not a float64 tensor")
    if result.shape not in shapes:
        wanted = " or ".join(str(list(shape)) for shape in shapes)
        raise ContractError(f"{method} returns the shape {list(result.shape)}, not {wanted}")
    if not result.isfinite().all():
        raise ContractError(f"{method} returns values that are not finite")
    if method == "matrices" and ((result.sum(-2) - 1).abs() > 1e-6).any():
        raise ContractError("matrices makes or loses fish: each column must sum to 1")


@contextmanager
def checked_results(form: type[Form], data: Data) -> Iterator[None]:
    """Check the type, shape and finiteness of whatever the form's main method returns."""

    def checking(name: str, shapes: Callable[..., Shapes]) -> Callable[..., Tensor]:
        method = getattr(form, name)

        def call(self: Form, *arguments: Any) -> Tensor:
            result = method(self, *arguments)
            _check_result(name, result, shapes(*arguments))
            return result

        return call

    with ExitStack() as stack:
        for name, shapes in _shapes(data).get(form.kind, {}).items():
            stack.enter_context(patch.object(form, name, checking(name, shapes)))
        yield


def _tensors(value: Any) -> Iterator[Tensor]:
    if isinstance(value, Tensor):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _tensors(item)


class Watch(TorchFunctionMode):
    """Stops at an operation in the form's own code that rounds to single precision, or that
    mixes a tensor on the CPU with one on the meta device."""

    def __init__(self, form: type[Form]) -> None:
        super().__init__()
        self._modules = {base.__module__ for base in form.__mro__}

    def _fail(self, fault: str) -> None:
        frame: Any = inspect.currentframe()
        while frame.f_globals["__name__"].startswith((__name__, "torch.")):
            frame = frame.f_back
        if (module := frame.f_globals["__name__"]) in self._modules:
            raise ContractError(f"{module} line {frame.f_lineno} {fault}")

    def __torch_function__(
        self, function: Any, types: Any, args: tuple = (), kwargs: dict | None = None
    ) -> Any:
        devices = {tensor.device.type for tensor in _tensors(args) if tensor.ndim}
        if len(devices) > 1 and function.__name__ not in ("to", "__getitem__", "type_as"):
            self._fail("uses a tensor that is not on the model's device; make it in `prepare`")
        result = function(*args, **(kwargs or {}))
        for tensor in _tensors(result):
            if tensor.dtype == torch.float32 and not tensor.is_meta and tensor.frac().any():
                self._fail("makes a float32 tensor; every number must be float64")
        return result


def check_device(form: type[Form], model: Model, tables: Tables) -> None:
    """Evaluate on the meta device, which, like a GPU, does not mix with the CPU."""
    meta = torch.device("meta")
    other = Model(model.spec, tables, meta)
    with Watch(form), torch.no_grad():
        try:
            other.objective(to_tensor(model.layout.start, meta), 0)
        except (RuntimeError, TypeError) as error:
            raise ContractError(
                f"it fails away from the CPU ({error}); keep to torch operations on `p`, and do "
                "not branch on a tensor's value"
            ) from error
