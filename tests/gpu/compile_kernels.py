"""Prints each kernel's PTX as JSON, compiled for the arguments that real launches pass it."""

import json
import warnings
from types import SimpleNamespace

import numpy as np
import torch
from numba.cuda import compile_ptx, dispatcher
from numba.cuda.typing.typeof import typeof

import small
from gpu.small_models import MODELS
from mfcl_torch.dynamics import cuda, launching

AMPERE = (8, 0)
compiled = {}


def as_arrays(tensors):
    """Of the types that Numba gives to the GPU's arrays."""
    assert all(own.is_contiguous() for own in tensors)
    return tuple(torch.zeros(own.shape, dtype=own.dtype).numpy() for own in tensors)


def compile_launch(launch, inputs, outputs):
    room = tuple(np.zeros((1, *shape)) for shape in launch.room)
    given = (as_arrays(launch.tables), *launch.settings), as_arrays([*inputs, *outputs]), room
    signature = tuple(map(typeof, given))
    if (key := (launch.kernel.__name__, signature)) not in compiled:
        kernel = cuda.kernel_of(launch.kernel, len(given[1]), len(room))
        compiled[key] = compile_ptx(kernel.py_func, signature, cc=AMPERE)[0]


warnings.filterwarnings("ignore", "the regions are fished")
dispatcher.get_current_device = lambda: SimpleNamespace(compute_capability=AMPERE)
launching.on_gpu = compile_launch
for build in MODELS.values():
    model = build(torch.device("meta"))
    x = torch.tensor(small.jittered(model), device="meta", requires_grad=True)
    (slope,) = torch.autograd.grad(model.objective(x, 2), x, create_graph=True)
    torch.autograd.grad(slope.sum(), x)
print(json.dumps([(name, ptx) for (name, _), ptx in compiled.items()]))
