"""The progress of a fit, kept so that it can go on after an interruption."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_converters import InputError
from mfcl_converters.atomic import atomic_path

NAME = "checkpoint.json"
_VERSION = 1
_SECONDS_BETWEEN_SAVES = 5.0


Content = dict[str, Any]


class Checkpoint:
    """The best point of each stage so far, from any `content`. Now and then it calls `keep`."""

    def __init__(
        self, content: Content | None = None, keep: Callable[[Content], None] | None = None
    ) -> None:
        self._keep, self._saved_at = keep, time.monotonic()
        self.points: list[list[float]] = []
        self.finished = self.evaluations = 0
        if content is not None:
            self.take_up(content)

    def take_up(self, content: Content) -> None:
        counts = int(content["finished"]), int(content["evaluations"])
        self.points = [[float(value) for value in point] for point in content["points"]]
        self.finished, self.evaluations = counts

    def content(self) -> Content:
        return {
            "finished": self.finished,
            "evaluations": self.evaluations,
            "points": [*self.points],
        }

    def start_of(self, stage: int) -> np.ndarray | None:
        return np.array(self.points[stage]) if stage < len(self.points) else None

    def record(self, stage: int, x: np.ndarray, evaluations: int, finished: bool = False) -> None:
        self.points[stage:] = [x.tolist()]
        self.finished, self.evaluations = stage + 1 if finished else stage, evaluations
        if finished or time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self.save()

    def save(self) -> None:
        if self._keep is not None:
            self._keep(self.content())
        self._saved_at = time.monotonic()


def checkpoint_at(path: Path, fingerprint: str, discard_others: bool) -> Checkpoint:
    """One that is kept in this file. The `fingerprint` tells it from that of another fit."""
    mark = {"format_version": _VERSION, "fingerprint": fingerprint}

    def keep(content: Content) -> None:
        with atomic_path(path) as temporary:
            temporary.write_text(json.dumps(mark | content), encoding="utf-8")

    if not path.exists():
        return Checkpoint(None, keep)
    cause = "it is damaged"
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads(path.read_bytes())
        if all(saved[key] == own for key, own in mark.items()):
            return Checkpoint(saved, keep)
        cause = "it is from a fit of another model"
    if discard_others:
        return Checkpoint(None, keep)
    raise InputError(path, None, f"{cause}; choose another folder, or overwrite it to start afresh")
