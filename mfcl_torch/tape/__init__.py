"""Records a torch function once, and replays it without torch's cost for each small operation."""

from mfcl_torch.tape.recording import run_kernel
from mfcl_torch.tape.replayed import Player, Replayed

__all__ = ["Player", "Replayed", "run_kernel"]
