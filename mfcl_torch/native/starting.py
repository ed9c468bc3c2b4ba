"""The commented model that a new user starts from."""

from pathlib import Path

from mfcl_torch.native.writing import write_text
from mfcl_torch.storage.staging import check_free

_STARTER = Path(__file__).with_name("starter")


def write_starter(out: Path, overwrite: bool = False) -> list[Path]:
    """Write a small model.toml that fits as it stands. Returns its files, model.toml first."""
    sources = [_STARTER / "model.toml", *sorted(_STARTER.glob("data/*.csv"))]
    paths = [Path(out) / source.relative_to(_STARTER) for source in sources]
    check_free(paths, overwrite)
    for source, path in zip(sources, paths, strict=True):
        write_text(source.read_text(encoding="utf-8"), path)
    return paths
