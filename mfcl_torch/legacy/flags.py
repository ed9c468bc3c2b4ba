"""A run's flags, and the table that says which of them are supported."""

import csv
import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple, NoReturn, TypeVar

import numpy as np

from mfcl_converters import FlagSetting, InputError, Par

T = TypeVar("T")
Place = tuple[Path | None, int | None]

_ALL_FISHERIES, _ALL_TAGS, _FIRST_TAG, _FIRST_REGION_ROW = -999, -9999, -10_000, -100_000
_OWNERS = {"fish": "fishery", "tag": "tag group", "region": "region"}


class Flag(NamedTuple):
    status: str  # "supported", "no effect" (on the model), or "refused"
    meaning: str
    needs: str = ""
    """What it cannot act without, such as "parest 155", "age 92=0 and fish 10" or "tags"."""


@cache
def flag_table() -> dict[tuple[str, int], Flag]:
    lines = files(__package__).joinpath("flags.tsv").read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    return {
        (row["kind"], int(row["number"])): Flag(row["status"], row["meaning"], row["needs"] or "")
        for row in rows
    }


def look_up(kind: str, number: int) -> Flag:
    return flag_table().get((kind, number), Flag("refused", "unknown to MULTIFAN-CL 2.2.7.6"))


class Flags:
    """Each kind is an array [owner, flag]. Owners are stocks for parest, age and species flags;
    fish and region flags run over the first stock's fisheries or regions, then the second's."""

    def __init__(self, arrays: dict[str, np.ndarray], places: Mapping[str, list[Place]]) -> None:
        self.arrays = arrays
        self.stocks = len(arrays["age"])
        self._places = places
        self._changed: dict[tuple[str, int, int], Place] = {}
        self.fitted = False
        """Whether a phase has been fitted with these flags as they stand."""

    def begin_phase(self) -> None:
        """The spline nodes that the last phase added are now among the spline's own."""
        if self.fitted:
            fish, parest = self.arrays["fish"], self.arrays["parest"]
            adding = (fish[:, 62 - 1] > 0) & (fish[:, 57 - 1] == 3)
            fish[adding, 61 - 1] += fish[adding, 62 - 1]
            fish[adding, 62 - 1] = 0
            if self.parest(376) > 1:
                parest[0, [374 - 1, 376 - 1]] = self.parest(374) + self.parest(376), 0
        self.fitted = False

    def _holds(self, condition: str) -> bool:
        if condition == "tags":
            return len(self.arrays["tag"]) > 0
        if condition == "stocks":
            return self.stocks > 1
        if condition == "regions":
            return len(self.arrays["region"]) > self.stocks
        kind, number, *values = re.split("[ =,]", condition)
        column = self.column(kind, int(number))
        return bool(np.isin(column, np.array(values, int)).any() if values else column.any())

    def can_act(self, kind: str, number: int) -> bool:
        needs = look_up(kind, number).needs
        return not needs or any(
            all(map(self._holds, conditions.split(" and "))) for conditions in needs.split(" or ")
        )

    def column(self, kind: str, number: int) -> np.ndarray:
        """[owner]; a flag that cannot act reads as 0."""
        values = self.arrays[kind][:, number - 1]
        return values if not values.any() or self.can_act(kind, number) else 0 * values

    def _set_flags(self) -> list[tuple[str, int]]:
        return [
            (kind, number + 1)
            for kind, array in self.arrays.items()
            for number in np.flatnonzero(array.any(axis=0)).tolist()
        ]

    def idle(self) -> list[tuple[str, int]]:
        """Those that are set, but cannot act."""
        return [flag for flag in self._set_flags() if not self.can_act(*flag)]

    def parest(self, number: int) -> int:
        return int(self.column("parest", number)[0])

    def age(self, number: int) -> int:
        return int(self.column("age", number)[0])

    def by_stock(self, kind: str, number: int) -> np.ndarray:
        """[stock, owner within the stock]"""
        return self.column(kind, number).reshape(self.stocks, -1)

    def fish(self, number: int) -> np.ndarray:
        """[fishery] a flag that must be the same for every stock."""
        values = self.by_stock("fish", number)
        for owner in np.flatnonzero(values != values[0]):
            self.refuse("fish", number, "it must be the same for every stock", owner)
        return values[0]

    def groups(self, number: int) -> np.ndarray:
        """[stock, fishery] group numbers; a flag of all zeros puts each in its own."""
        values = self.by_stock("fish", number)
        return values if values.any() else np.arange(values.size).reshape(values.shape)

    def choose(self, kind: str, number: int, choices: Mapping[int, T], owner: int = 0) -> T:
        value = int(self.column(kind, number)[owner])
        if value not in choices:
            self.refuse(kind, number, f"supported values are {', '.join(map(str, choices))}", owner)
        return choices[value]

    def describe(self, kind: str, number: int, owner: int = 0) -> str:
        noun = _OWNERS.get(kind, "stock" if owner else None)
        whose = f" for {noun} {owner + 1}" if noun else ""
        value = self.arrays[kind][owner, number - 1]
        return f"{kind} flag {number} ({look_up(kind, number).meaning}) is {value}{whose}"

    def place(self, kind: str, number: int, owner: int = 0) -> Place:
        return self._changed.get((kind, owner, number), self._places[kind][owner])

    def refuse(self, kind: str, number: int, why: str, owner: int | np.integer = 0) -> NoReturn:
        cause = f"{self.describe(kind, number, int(owner))}; {why}"
        raise InputError(*self.place(kind, number, int(owner)), cause)

    def forbid(self, kind: str, numbers: Iterable[int], why: str) -> None:
        """Refuse any of these flags that is set."""
        for number in numbers:
            for owner in np.flatnonzero(self.column(kind, number)):
                self.refuse(kind, number, why, owner)

    def check(self) -> None:
        for kind, number in self._set_flags():
            if look_up(kind, number).status == "refused":
                self.forbid(kind, [number], "it is not supported")

    def set(self, kind: str, values: Mapping[int, int]) -> None:
        """Set flags as the program itself does: fish flags for all, the others for stock 1."""
        for number, value in values.items():
            self.arrays[kind][slice(None) if kind in _OWNERS else 0, number - 1] = value

    def apply(self, setting: FlagSetting) -> None:
        self.begin_phase()
        kind, owners, number = self._target(setting)
        array = self.arrays[kind]
        if not 1 <= number <= array.shape[1]:
            raise InputError(setting.path, setting.line, f"there is no {kind} flag {number}")
        for owner in range(len(array)) if owners is None else [owners]:
            if not 0 <= owner < len(array):
                cause = f"{_OWNERS.get(kind, 'stock')} {owner + 1}, but the model has {len(array)}"
                raise InputError(setting.path, setting.line, cause)
            array[owner, number - 1] = setting.value
            self._changed[kind, owner, number] = (setting.path, setting.line)

    @staticmethod
    def _target(setting: FlagSetting) -> tuple[str, int | None, int]:
        """The kind, the owner (None for all) and the flag that a setting names."""
        kind, number = setting.kind, setting.number
        if kind in (1, 2):
            return ("parest" if kind == 1 else "age"), (setting.stock or 1) - 1, number
        if kind < 0 and setting.stock is None:
            if kind >= _ALL_FISHERIES:
                return "fish", None if kind == _ALL_FISHERIES else -kind - 1, number
            if _FIRST_REGION_ROW < kind <= _ALL_TAGS:
                return "tag", None if kind == _ALL_TAGS else _FIRST_TAG - kind, number
            if _FIRST_REGION_ROW - 10 < kind <= _FIRST_REGION_ROW:
                return "region", number - 1, _FIRST_REGION_ROW - kind + 1
        raise InputError(setting.path, setting.line, f"flag type {kind} is not supported")

    def effective(self) -> list[tuple[str, int, list[int]]]:
        """The flags that can change the model, to compare two phases."""
        return [
            (kind, number, self.arrays[kind][:, number - 1].tolist())
            for kind, number in self._set_flags()
            if look_up(kind, number).status != "no effect"
        ]


def flag_arrays(par: Par) -> dict[str, np.ndarray]:
    """By kind, [owner, flag]."""
    return {
        "parest": par.parest_flags,
        "age": par.age_flags,
        "fish": par.fish_flags,
        "tag": par.tag_flags,
        "species": par.species_flags,
        "region": par.region_flags.T.copy(),
        "season": par.array("season_flags").T.copy(),
    }


def edited_flags(par: Par) -> list[str]:
    """Those that act on the model, and differ from the copy that the .par keeps of them."""
    found = []
    for kind, array in flag_arrays(par).items():
        if (section := f"historical_{kind}_flags") in par and array.shape == par.array(
            section
        ).shape:
            numbers = np.flatnonzero((array != par.array(section)).any(axis=0)) + 1
            acting = [n for n in numbers.tolist() if look_up(kind, n).status != "no effect"]
            found += [f"{kind} flag {number}" for number in acting]
    return found
