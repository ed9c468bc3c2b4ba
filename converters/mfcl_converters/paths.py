"""Files that came from a system on which letter case does not matter."""

from pathlib import Path


def in_any_case(path: Path) -> Path:
    """The path, or else the only one that differs from it just in letter case."""
    try:
        if path.exists() or path.parent == path:
            return path
        entries = in_any_case(path.parent).iterdir()
        alike = [entry for entry in entries if entry.name.casefold() == path.name.casefold()]
    except (OSError, ValueError):
        return path
    return alike[0] if len(alike) == 1 else path
