"""The words in which a kernel is written once, for the CPU and for a block of GPU threads.

On a GPU every thread of a block runs the whole kernel, and takes its share of each loop over
`each`, or over `rows` and then `across`. A thread has the same share in all loops of one kind.
Whatever else passes between threads needs a `barrier`, which all of them must reach. On the CPU
there is one thread, as here; `cuda.py` gives these names their other meaning.
"""

from mfcl_torch.vector_math import Array, inlined

each = rows = across = range


@inlined
def barrier() -> None:
    """Wait for the other threads."""


@inlined
def add_to(shared: Array, place: int, amount: float) -> None:
    """For an array to which other blocks add too."""
    shared[place] += amount
