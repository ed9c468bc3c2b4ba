"""A fit's progress on standard error: one live line on a terminal, or a line now and then."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console

if TYPE_CHECKING:
    from mfcl_torch.fitting.search import Progress

_SECONDS_BETWEEN_LINES = 15.0


@contextmanager
def progress_display() -> Iterator[Callable[["Progress"], None]]:
    console, began = Console(stderr=True, highlight=False, soft_wrap=True), time.monotonic()
    printed_at, phase = began, 0

    def show(now: "Progress") -> None:
        nonlocal printed_at, phase
        clock = time.monotonic()
        minutes, seconds = divmod(int(clock - began), 60)
        line = (
            f"{minutes}:{seconds:02d} phase {now.phase}/{now.phases}, {now.parameters} parameters, "
            f"{now.evaluations} evaluations: objective {now.objective:.4f}, "
            f"gradient {now.max_gradient:.1e} ({now.activity})"
        )
        status.update(line)
        due = not console.is_terminal and clock - printed_at > _SECONDS_BETWEEN_LINES
        if due or now.phase != phase:
            console.print(line)
            printed_at, phase = clock, now.phase

    with console.status("reading the model", refresh_per_second=2) as status:
        yield show
