"""What one gradient asks of a GPU: python benchmarks/cuda_operations.py FRQ PAR [MODELS]

It counts each launch of our kernels, and each torch operation but those that only view a tensor in
another way. PyTorch's `meta` device, which holds no values, stands in for the GPU. With MODELS, the
gradients are those of a batch of so many.
"""

import json
import sys
from collections import Counter
from typing import Any
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode

import mfcl_torch as mt
from mfcl_torch.dynamics import launching
from mfcl_torch.fitting.batch.program import Program
from mfcl_torch.model import Model


class Tally(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.counts = Counter[str]()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.counts["views" if func.is_view else "operations"] += 1
        return func(*args, **(kwargs or {}))

    def launch(self, *_: Any) -> None:
        self.counts["kernels"] += 1


def count(assessment: mt.Assessment, members: int = 1) -> Counter[str]:
    model = Model(assessment.spec, assessment.tables, torch.device("meta"))
    program, tally = Program([model] * members), Tally()
    x = torch.zeros((members, model.layout.size), dtype=torch.float64, device="meta")
    with patch.object(launching, "on_gpu", tally.launch), tally:
        values = program.objectives(range(members), x.requires_grad_(), 1)
        torch.autograd.grad(values.sum(), x)
    return tally.counts


def main(frq: str, par: str, members: str = "1") -> None:
    counts = count(mt.load(frq, par), int(members))
    print(", ".join(f"{number} {kind}" for kind, number in sorted(counts.items())))
    print(json.dumps({"launches": counts["operations"] + counts["kernels"]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
