"""Watches a function run, and notes each operation that depends on its inputs.

Tensors are known by their storage, so views cost nothing, and what depends on no input is left
behind as a constant. An operation in place gives its storage a new buffer.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from mfcl_torch.tape import formulas
from mfcl_torch.tape.steps import Buffer, Loop, Operation, Shape, Step, View

aten = torch.ops.aten
_TAKE_ONLY_A_SHAPE = {
    *(f"{kind}_like" for kind in ("zeros", "ones", "empty", "full")),
    *(f"new_{kind}" for kind in ("zeros", "ones", "empty", "full", "empty_strided")),
    "is_same_size",
}
_LEAVE_TORCH = {"numpy", "tolist", "__array__", "__dlpack__", "data_ptr", "untyped_storage"}
_HELD_EXACTLY = {torch.float64, torch.int64, torch.int32, torch.bool}
_thread = threading.local()


@dataclass
class Recording:
    inputs: list[View]
    steps: list[Step]
    outputs: list[View]


def _tensors_in(given: Any) -> Iterator[Tensor]:
    for item in given:
        if isinstance(item, Tensor):
            yield item
        elif isinstance(item, list | tuple):
            yield from _tensors_in(item)


def _storage(tensor: Tensor) -> torch.UntypedStorage:
    with torch._C.DisableTorchFunction():
        return tensor.untyped_storage()


def _whole(tensor: Tensor) -> Tensor:
    return tensor.detach().as_strided((_storage(tensor).nbytes() // tensor.itemsize,), (1,), 0)


class Recorder(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.steps: list[Step] = []
        self.obstacle: str | None = None
        """Why the function cannot be replayed."""
        self.paused = False
        self._buffers = WeakKeyDictionary[torch.UntypedStorage, Buffer]()
        self._earlier: dict[tuple[Any, ...], Operation] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # or else torch imports its compiler, which takes a second

    def varies(self, tensor: Tensor) -> bool:
        buffer = self._buffers.get(_storage(tensor))
        return buffer is not None and buffer.values is None

    def view(self, tensor: Tensor) -> View:
        if (buffer := self._buffers.get(storage := _storage(tensor))) is None:
            values = _whole(tensor)
            buffer = self._buffers[storage] = Buffer(len(values), values)
        if buffer.values is None and tensor.dtype not in _HELD_EXACTLY:
            self.obstacle = f"it works in {tensor.dtype}"
        shape, offset = tuple(tensor.shape), int(tensor.storage_offset())
        return View(buffer, shape, tensor.stride(), offset, tensor.dtype)

    def fresh(self, tensor: Tensor, buffer: Buffer | None = None) -> View:
        storage = _storage(tensor)
        self._buffers[storage] = buffer or Buffer(storage.nbytes() // tensor.itemsize)
        return self.view(tensor)

    def _described(self, given: Any) -> Any:
        if isinstance(given, Tensor):
            return self.view(given)
        return tuple(map(self._described, given)) if isinstance(given, list | tuple) else given

    def _call(self, operation: Any, arguments: Any, options: dict[str, Any]) -> Operation:
        return Operation(
            operation, self._described(arguments), self._described([*options.items()]), ()
        )

    def __torch_dispatch__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        options = kwargs or {}
        if func is aten.view.dtype and self.varies(args[0]):
            self.obstacle = "it reads a tensor as another type"
        if self.paused or self.obstacle or func.is_view or func is aten._unsafe_view.default:
            return func(*args, **options)
        if torch.Tag.nondeterministic_seeded in func.tags:
            self.obstacle = "it draws random numbers"
        tensors = list(_tensors_in((args, *options.values())))
        if str(options.get("device")) == "meta" or any(tensor.is_meta for tensor in tensors):
            return func(*args, **options)  # autograd works out some shapes there
        if any(tensor.layout != torch.strided or not tensor.is_cpu for tensor in tensors):
            self.obstacle = "it has sparse tensors, or another device"
        elif func._schema.is_mutable and torch.Tag.inplace_view not in func.tags:
            self._in_place(func, args, options, any(map(self.varies, tensors)))
        elif not func._schema.is_mutable and any(map(self.varies, tensors)):
            found = func(*args, **options)
            if func.overloadpacket.__name__ not in _TAKE_ONLY_A_SHAPE:
                self._note(self._call(func, args, options), found)
            return found
        return func(*args, **options)

    def _note(self, call: Operation, found: Any) -> None:
        results = list(found) if isinstance(found, list | tuple) else [found]
        if not (tensors := list(_tensors_in(results))):
            if isinstance(found, float):
                self.obstacle = "it turns a tensor into a Python float"
            self.steps.append(replace(call, is_guard=True, seen=found))
            return
        if any(own.layout != torch.strided or _storage(own) in self._buffers for own in tensors):
            self.obstacle = f"{call.function} gives a sparse tensor, or one of its own arguments"
            return
        key = call.function, call.arguments, call.options, tensors[0].dtype
        if same := self._earlier.get(key):
            for result, view in zip(results, same.writes, strict=True):
                if view:
                    self.fresh(result, view.buffer)
            return
        call.writes = tuple(None if result is None else self.fresh(result) for result in results)
        call.is_guard = _has_free_shape(call)
        self.steps.append(self._earlier.setdefault(key, call))

    def _in_place(self, operation: Any, args: Any, options: dict[str, Any], varies: bool) -> None:
        name = operation.overloadpacket.__name__
        plain = getattr(getattr(aten, name[:-1], None), operation._overloadname, None)
        if not name.endswith("_") or plain is None or not isinstance(args[0], Tensor):
            self.obstacle = f"{operation} writes into a tensor"
            return
        target = args[0]
        call = self._call(plain, args, options) if varies else None
        old = self._buffers.pop(_storage(target), None)
        if old and old.values is not None:
            old.values = old.values.clone()
        if call is None or old is None:
            return
        out = self.fresh(target)
        if out.size == old.size:
            self.steps.append(replace(call, writes=(out,)))
            return
        part = replace(View.new(out.shape), dtype=out.dtype)
        before, after = (View(own, (old.size,), (1,), 0, out.dtype) for own in (old, out.buffer))
        self.steps += [replace(call, writes=(part,)), Loop(formulas.copy, after, [before])]
        self.steps += [Loop(formulas.copy, out, [part])] if out.size else []


def _has_free_shape(call: Operation) -> bool:
    if call.function is aten.index.Tensor:
        indices = filter(None, call.arguments[1])
        return any(own.dtype == torch.bool and own.buffer.values is None for own in indices)
    return torch.Tag.dynamic_output_shape in call.function.tags


class _Exits(TorchFunctionMode):
    """Watches for values that leave torch, where no operation would show it."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def __torch_function__(
        self, func: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        recorder, name = self._recorder, getattr(func, "__name__", "")
        if not recorder.paused and name in _LEAVE_TORCH and recorder.varies(args[0]):
            recorder.obstacle = f"it calls {name} on a tensor"
        if name in ("tensor", "as_tensor", "new_tensor", "asarray"):
            lists = [given for given in args if isinstance(given, list | tuple)]
            if any(map(recorder.varies, _tensors_in(lists))):
                recorder.obstacle = f"it calls {name} on a list of tensors"
        return func(*args, **(kwargs or {}))


def record(
    function: Callable[..., Sequence[Tensor]], inputs: Sequence[Tensor]
) -> tuple[Sequence[Tensor], Recording | str]:
    """The function's results, with their recording or the reason why there is none."""
    recorder = _thread.recorder = Recorder()
    given = [recorder.fresh(tensor) for tensor in inputs]
    try:
        with _Exits(recorder), recorder:
            found = function(*inputs)
    finally:
        _thread.recorder = None
    outputs = [recorder.view(tensor) for tensor in found]
    return found, recorder.obstacle or Recording(given, recorder.steps, outputs)


def run_kernel(
    kernel: Callable[..., None],
    constants: tuple[Any, ...],
    inputs: Sequence[Tensor],
    shapes: Sequence[Shape],
) -> list[Tensor]:
    """Tensors of these `shapes`, off autograd's tape, which `kernel(*constants, *inputs, *outputs)`
    fills. It gets them all as contiguous float64 arrays."""
    tensors = [tensor.detach().contiguous() for tensor in inputs]
    outputs = [torch.empty(shape, dtype=torch.float64) for shape in shapes]
    recorder: Recorder | None = getattr(_thread, "recorder", None)
    if recorder is None:
        kernel(*constants, *(tensor.numpy() for tensor in tensors + outputs))
        return outputs
    recorder.paused = True
    try:
        kernel(*constants, *(tensor.numpy() for tensor in tensors + outputs))
        if any(map(recorder.varies, tensors)):
            reads, writes = map(recorder.view, tensors), map(recorder.fresh, outputs)
            recorder.steps.append(Operation(kernel, (*reads,), (), (*writes,), constants))
    finally:
        recorder.paused = False
    return outputs
