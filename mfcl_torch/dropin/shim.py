"""A script with the original program's name, so that a doitall script runs unchanged."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from mfcl_converters.writing.lines import write_lines


def write_shim(path: Path, options: Sequence[str], overwrite: bool) -> Path:
    """It passes `options` to every call. Python's -P keeps the run's folder off the import path."""
    command = shlex.join([sys.executable, "-P", "-m", "mfcl_torch", "legacy", *options])
    write_lines(["#!/bin/sh", f'exec {command} "$@"'], path, overwrite)
    path.chmod(path.stat().st_mode | 0o111)
    return path
