"""The phases of a legacy fit: the flags of each, and the values that pass between them."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mfcl_converters import FlagSetting
from mfcl_torch.legacy.flags import Flags
from mfcl_torch.legacy.idle import warn_of_idle_flags
from mfcl_torch.legacy.run import Run
from mfcl_torch.legacy.startup import flatten_collapsed_splines, startup_steps, take_step
from mfcl_torch.legacy.translate import Translation, translate


class LegacyPhases:
    """`calls` holds the flags that each call of MULTIFAN-CL sets. A phase that changes nothing in
    the model merges with the next, since each is fitted until it stops improving."""

    def __init__(self, run: Run, calls: Sequence[Sequence[FlagSetting]]) -> None:
        self._run, flags = run, copy.deepcopy(run.flags)
        self._phases: list[Flags] = []
        self._starting: set[int] = set()  # the start-up steps that another follows
        for settings in calls:
            for setting in settings:
                flags.apply(setting)
            for number, step in enumerate(startup_steps(flags) or [{}]):
                if number:
                    self._starting.add(len(self._phases) - 1)
                take_step(flags, step)
                flags.check()
                if self._phases and self._phases[-1].effective() == flags.effective():
                    self._phases.pop()
                self._phases.append(copy.deepcopy(flags))

    def __len__(self) -> int:
        return len(self._phases)

    def describe(self) -> str:
        return repr([flags.effective() for flags in self._phases])

    def fresh_run(self) -> Run:
        return replace(
            self._run, values=copy.deepcopy(self._run.values), curves=self._run.curves.copy()
        )

    def last(self) -> Translation:
        """The last phase's model, at the starting values."""
        run = self.fresh_run()
        run.flags = copy.deepcopy(self._phases[-1])
        warn_of_idle_flags(run)
        return translate(run)

    def translations(self, run: Run) -> Iterator[Translation]:
        """Each starts from the values that the one before stored in `run`, a `fresh_run`."""
        for number, flags in enumerate(self._phases):
            run.flags = copy.deepcopy(flags)
            yield translate(run)
            if number in self._starting and number < len(self) - 1:
                flatten_collapsed_splines(run)
