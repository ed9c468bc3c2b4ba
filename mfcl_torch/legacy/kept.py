"""What a fit keeps of its legacy run, so that it can be written as a .par again."""

import copy
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from mfcl_converters import FlagSetting, InputError, read_ini, read_par
from mfcl_converters.paths import in_any_case
from mfcl_converters.writing.source import Source
from mfcl_torch.errors import ModelError
from mfcl_torch.legacy.projection import Future, set_aside
from mfcl_torch.legacy.run import Run
from mfcl_torch.legacy.writing.first_par import first_sections
from mfcl_torch.legacy.writing.par import run_sections, save_par

PAR = "final.par"
_SUFFIXES = (".tag", ".age_length", ".reg_scaling")  # of the files named after the .frq
_BESIDE = ("labels.tmp", "selblocks.dat", "selblocks_ff16.dat", "selseas_ff16.dat")
_SCHEMA = pa.schema([("name", pa.string()), ("content", pa.binary()), ("version", pa.string())])


@dataclass(frozen=True)
class RunFiles:
    """The first is the .frq, the second the .par or .ini, and the rest their companions."""

    contents: dict[str, bytes]
    version: str
    """Of the MULTIFAN-CL whose meaning the flags have."""

    @classmethod
    def of(cls, run: Run) -> "RunFiles":
        companions = [run.companion(suffix) for suffix in _SUFFIXES]
        companions += [in_any_case(run.frq.path.with_name(name)) for name in _BESIDE]
        contents = {}
        for path in (run.frq.path, run.source, *filter(Path.is_file, companions)):
            try:
                contents[path.name] = path.read_bytes()
            except OSError as error:
                raise InputError(path, None, f"cannot be read: {error.strerror}") from None
        return cls(contents, ".".join(map(str, run.version)))

    @classmethod
    def from_table(cls, table: pa.Table) -> "RunFiles":
        rows = table.drop_null().to_pylist() if table.schema.equals(_SCHEMA) else []
        names = {row["name"] for row in rows}
        if len(names) < 2 or any(name in ("", "..") or Path(name).name != name for name in names):
            raise ModelError("the fit's copy of its legacy files is damaged")
        return cls({row["name"]: row["content"] for row in rows}, rows[0]["version"])

    def table(self) -> pa.Table:
        names, contents = list(self.contents), list(self.contents.values())
        return pa.table([names, contents, [self.version] * len(names)], schema=_SCHEMA)

    @contextmanager
    def unpacked(self) -> Iterator[tuple[Path, Path]]:
        """The .frq and the start, in a folder that lasts for the block."""
        with tempfile.TemporaryDirectory(prefix="mfcl-") as folder:
            for name, content in self.contents.items():
                Path(folder, name).write_bytes(content)
            frq, start, *_ = (Path(folder, name) for name in self.contents)
            yield frq, start

    def holding(self, run: Run) -> "RunFiles":
        """With a .par of this run's flags and values in place of the start."""
        with self.unpacked() as (_, start):
            if start.suffix.lower() == ".ini":
                sections = first_sections(run.frq, read_ini(start, run.frq), run.version)
            else:
                sections = Source("par", read_par(start), start).blocks()
            par = save_par(run_sections(sections, run), start.with_name(PAR)).read_bytes()
        frq, _, *companions = self.contents.items()
        return replace(self, contents=dict([frq, (PAR, par), *companions]))


def whole_run(given: Run, future: Future | None, fitted: Run) -> Run:
    """The fitted history, with any future records and the flags that `set_aside` took from
    `given`. Those wait in the .par for a later projection."""
    if future is not None:
        return future.joined(fitted)
    flags, history = copy.deepcopy(fitted.flags), set_aside(given, [()])[0]
    for kind, array in given.flags.arrays.items():
        aside = array != history.flags.arrays[kind]
        flags.arrays[kind][aside] = array[aside]
    return replace(fitted, flags=flags)


@dataclass(frozen=True)
class KeptRun:
    """`given` is the run as it was read, with its last flags; `history` has the present values."""

    start: RunFiles
    given: Run
    future: Future | None
    history: Run

    @classmethod
    def of(
        cls, run: Run, calls: Sequence[Sequence[FlagSetting]], future: Future | None, history: Run
    ) -> "KeptRun":
        given = replace(run, flags=copy.deepcopy(run.flags))
        for setting in (setting for call in calls for setting in call):
            given.flags.apply(setting)
        return cls(RunFiles.of(run), given, future, run).at(history)

    def at(self, history: Run) -> "KeptRun":
        return replace(self, history=replace(history, origins=[]))  # those cannot be pickled

    def files(self) -> RunFiles:
        """With a .par of the present values."""
        return self.start.holding(whole_run(self.given, self.future, self.history))
