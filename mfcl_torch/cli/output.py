"""How every command prints its result, its warnings and its errors."""

import functools
import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NoReturn

import typer

from mfcl_converters import InputError, InputWarning
from mfcl_converters.replacing import sparing_inputs
from mfcl_torch.errors import as_lack_of_memory
from mfcl_torch.storage.json_values import finite_or_none

FAULT, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130
_DEBUG = "MFCL_TORCH_DEBUG"


def emit(result: Mapping[str, Any], as_json: bool, text: Callable[[], Iterable[str]]) -> None:
    typer.echo(json.dumps(finite_or_none(result), default=str) if as_json else "\n".join(text()))


def emit_files(files: Iterable[object], as_json: bool) -> None:
    names = [str(file) for file in files]
    emit({"files": names}, as_json, lambda: names)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return "" if value is None else str(value)


def columns(rows: Sequence[Sequence[object]]) -> list[str]:
    """Aligned lines: the first column to the left, and the rest to the right."""
    cells = [[cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    ]


def where_it_ran(summary: Mapping[str, Any]) -> list[str]:
    """Nothing, unless there was a GPU to choose."""
    if not summary.get("device_reason"):
        return []
    devices = f"gradients on {summary['device']}, Hessians on {summary['hessian_device']}"
    return [f"{devices}: {summary['device_reason']}"]


def _fail(message: str, status: int, as_json: bool) -> NoReturn:
    typer.echo(f"error: {message}", err=True)
    if as_json:
        typer.echo(json.dumps({"error": message}))
    raise typer.Exit(status)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Print each warning once and each error as one line, with the right exit status."""

    @functools.wraps(command)
    def run(*args: Any, **options: Any) -> None:
        as_json, shown = options.get("as_json", False), set[str]()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                print(f"warning: {message}", file=sys.stderr)

        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        with warnings.catch_warnings(), sparing_inputs():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show
            try:
                command(*args, **options)
            except InputError as error:
                _fail(str(error), BAD_INPUT, as_json)
            except KeyboardInterrupt:
                _fail("interrupted; a fit resumes if you repeat the command", INTERRUPTED, as_json)
            except (typer.Exit, typer.BadParameter, BrokenPipeError):
                raise
            except OSError as error:
                _fail(str(as_lack_of_memory(error) or error), BAD_INPUT, as_json)
            except Exception as error:
                if lack := as_lack_of_memory(error):
                    _fail(str(lack), BAD_INPUT, as_json)
                if os.environ.get(_DEBUG):
                    raise
                advice = f"please report it, with the trace that {_DEBUG}=1 prints"
                _fail(f"a fault in mfcl-torch or a plugin ({error!r}); {advice}", FAULT, as_json)

    return run
