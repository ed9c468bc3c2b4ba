"""The models that ship with the package. Their data are simulated, so their truth is known."""

from pathlib import Path

from mfcl_converters.errors import StrPath
from mfcl_torch.errors import ModelError
from mfcl_torch.native.writing import copy_model
from mfcl_torch.spec.base import unknown

NAMES = ("demo", "mixed")

__all__ = ["NAMES", "copy", "path"]


def path(name: str) -> Path:
    """The example's model.toml. Beside it are the folders `data` and `truth`."""
    if name not in NAMES:
        raise ModelError(unknown("example", name, NAMES))
    return Path(__file__).parent / name / "model.toml"


def copy(name: str, out: StrPath, overwrite: bool = False) -> list[Path]:
    """Copy an example into the folder `out`. Returns its files, model.toml first."""
    return copy_model(path(name), out, overwrite)
