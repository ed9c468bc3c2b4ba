"""Flags in words: those that a .par sets, and the manual's table of them all."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from mfcl_converters import Par
from mfcl_torch.legacy.flags import flag_arrays, flag_table, look_up
from mfcl_torch.legacy.idle import in_words

_OWNERS = {"fish": "fishery", "tag": "tag group", "region": "region", "season": "season"}
_INTRODUCTION = """\
# Flags

Every flag of MULTIFAN-CL 2.2.7.6 has one of three statuses.

| status | meaning |
|---|---|
| supported | It acts as in MULTIFAN-CL; an unsupported value or combination stops the run. |
| no effect | It does not change the model. Some steer `legacy`: see [the drop-in](drop-in.md). |
| refused | Any value but 0 stops the run, as does a flag that is not listed. |

Some act only with another flag, or with tags or several regions or stocks. Without that, such a
flag never stops a run: it gets a warning, and has no effect.

`mfcl-torch flags 09.par` explains those that a .par sets. `mfcl-torch flags > docs/flags.md`
writes this page, from `mfcl_torch/legacy/flags.tsv`."""


def _spans(numbers: np.ndarray) -> str:
    """Such as `1-3, 7`."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def set_flags(par: Par) -> list[dict[str, Any]]:
    """Each flag that is not 0, with its `values` for every stock, fishery, tag group or region."""
    return [
        {"kind": kind, "number": number, "values": values, **look_up(kind, number)._asdict()}
        for kind, array in flag_arrays(par).items()
        for number, values in enumerate(array.T.tolist(), 1)
        if any(values)
    ]


def describe(flag: dict[str, Any]) -> str:
    values, owner = np.array(flag["values"]), _OWNERS.get(flag["kind"], "stock")
    setting = str(values[0])
    if (values != values[0]).any():
        setting = "; ".join(
            f"{value} for {owner} {_spans(np.flatnonzero(values == value) + 1)}"
            for value in dict.fromkeys(values[values != 0].tolist())
        )
    remark = {"refused": " [NOT SUPPORTED]", "no effect": " [no effect on the model]"}
    name = f"{flag['kind']} flag {flag['number']}"
    needs = f" [acts only with {in_words(flag['needs'])}]" if flag.get("needs") else ""
    return f"{name}, {flag['meaning']}: {setting}{remark.get(flag['status'], '')}{needs}"


def all_flags() -> list[dict[str, Any]]:
    return [
        {"kind": kind, "number": number, **flag._asdict()}
        for (kind, number), flag in flag_table().items()
    ]


def manual_page() -> Iterator[str]:
    yield _INTRODUCTION
    for kind, flags in groupby(all_flags(), key=lambda flag: flag["kind"]):
        yield f"\n## {kind.capitalize()} flags\n"
        yield "| number | status | meaning | acts only with |\n|---|---|---|---|"
        for flag in flags:
            cells = flag["number"], flag["status"], flag["meaning"], in_words(flag["needs"])
            yield "| {} | {} | {} | {} |".format(*cells)
