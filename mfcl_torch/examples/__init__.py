"""The models that ship with the package. Their data are simulated, so their truth is known."""

import shutil
from pathlib import Path

from mfcl_converters import InputError
from mfcl_converters.atomic import atomic_path
from mfcl_converters.errors import StrPath
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.base import unknown
from mfcl_torch.storage.staging import check_free

NAMES = ("demo", "mixed")

__all__ = ["NAMES", "copy", "path"]


def path(name: str) -> Path:
    """The example's model.toml. Beside it are the folders `data` and `truth`."""
    if name not in NAMES:
        raise ModelError(unknown("example", name, NAMES))
    return Path(__file__).parent / name / "model.toml"


def copy(name: str, out: StrPath, overwrite: bool = False) -> list[Path]:
    """Copy an example into the folder `out`. Returns its files, model.toml first."""
    model = path(name)
    sources = [model, *sorted(model.parent.rglob("*.csv"))]
    targets = [Path(out) / source.relative_to(model.parent) for source in sources]
    check_free(targets, overwrite)
    for source, target in zip(sources, targets, strict=True):
        try:
            with atomic_path(target) as temporary:
                shutil.copyfile(source, temporary)
        except OSError as error:
            cause = f"cannot be written in {target.parent}: {error.strerror}"
            raise InputError(target, None, cause) from None
    return targets
