"""Runs of MULTIFAN-CL with known answers: those kept here, and the reference folder's."""

import json
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mfcl_torch as mt

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Case:
    folder: Path
    par: Path

    @property
    def answers(self):
        return json.loads((self.folder / "expected.json").read_text())

    @property
    def expected(self):
        """This run's entry in expected.json."""
        return next(run for run in self.answers["runs"] if self.folder / run["par"] == self.par)

    @property
    def frq(self):
        return self.folder / self.expected["frq"]


def find(request, label):
    """`label` is a case's name and its .par. It skips if that needs an absent reference folder."""
    name, par = label.split()
    home = HERE if (HERE / name).is_dir() else request.getfixturevalue("reference")
    folder = home / name
    return Case(folder, folder / par)


@cache
def evaluated(case):
    with warnings.catch_warnings(action="ignore", category=mt.InputWarning):
        return mt.evaluate(mt.load(case.frq, case.par), device="cpu", threads=1)


ROUGH = [
    f"{name} rough/rough.par"
    for name in (
        "albacore-1998",
        "selectivity-forms",
        "selectivity-length",
        "two-sex",
        "two-sex-catch-conditioned",
        "two-species",
    )
]
COBB_DOUGLAS = [f"weights-cobb-douglas {effect}-only.par" for effect in ("effort", "biomass")]
TAGGED = [
    f"{name} rough/rough.par"
    for name in ("tags-catch-errors", "tags-catch-conditioned", "two-sex-tags", "two-species-tags")
]
FITTED = [label.replace("rough/rough", "final") for label in ROUGH]
PUBLISHED = ["albacore-2024 09.par", "swordfish-2021 16.par", "bigeye-2026-single-area final.par"]
