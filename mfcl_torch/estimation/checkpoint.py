"""The progress of a fit, kept on disk so that it can go on after an interruption."""

import json
import time
from pathlib import Path

import numpy as np

from mfcl_converters import InputError
from mfcl_converters.atomic import atomic_path

NAME = "checkpoint.json"
_VERSION = 1
_SECONDS_BETWEEN_SAVES = 5.0


class Checkpoint:
    """The best point of each stage so far. With no `folder`, nothing is kept."""

    def __init__(
        self, folder: Path | None = None, fingerprint: str = "", discard_others: bool = False
    ) -> None:
        self._path = None if folder is None else folder / NAME
        self._fingerprint, self._saved_at = fingerprint, time.monotonic()
        self.points: list[list[float]] = []
        self.finished = self.evaluations = 0
        if self._path is not None and self._path.exists():
            try:
                self._read(self._path)
            except InputError:
                if not discard_others:
                    raise

    def _read(self, path: Path) -> None:
        remedy = "choose another folder, or overwrite it to start afresh"
        try:
            saved = json.loads(path.read_bytes())
            if (saved["format_version"], saved["fingerprint"]) != (_VERSION, self._fingerprint):
                raise InputError(path, None, f"it is from a fit of another model; {remedy}")
            counts = int(saved["finished"]), int(saved["evaluations"])
            self.points = [[float(value) for value in point] for point in saved["points"]]
            self.finished, self.evaluations = counts
        except (OSError, ValueError, KeyError, TypeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(path, None, f"it is damaged; {remedy}") from None

    def start_of(self, stage: int) -> np.ndarray | None:
        return np.array(self.points[stage]) if stage < len(self.points) else None

    def record(self, stage: int, x: np.ndarray, evaluations: int, finished: bool = False) -> None:
        self.points[stage:] = [x.tolist()]
        self.finished, self.evaluations = stage + 1 if finished else stage, evaluations
        if finished or time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        if self._path is None:
            return
        content = {
            "format_version": _VERSION,
            "fingerprint": self._fingerprint,
            "finished": self.finished,
            "evaluations": self.evaluations,
            "points": self.points,
        }
        with atomic_path(self._path) as temporary:
            temporary.write_text(json.dumps(content), encoding="utf-8")
        self._saved_at = time.monotonic()

    def discard(self) -> None:
        if self._path is not None:
            self._path.unlink(missing_ok=True)
