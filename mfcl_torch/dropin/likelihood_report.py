"""The terms of the objective under the headings of test_plot_output."""

import copy
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from mfcl_converters.components import component_tables
from mfcl_torch.dropin.course import Course, by_fishery
from mfcl_torch.dropin.penalty_report import Entry, penalties
from mfcl_torch.dropin.size_fits import Size, recorded_samples
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.dropin.tag_reports import TagReports
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.spec.form import Values
from mfcl_torch.tensors import to_numpy, to_tensor


def _itemised(solution: Solution, form: Likelihood, p: Values, **items: np.ndarray) -> np.ndarray:
    """[item] a term sums its parts by fishery; this has it sum them by other labels instead."""
    state = copy.copy(solution.state)
    state.data = copy.copy(state.data)
    state.data.fisheries = [""] * (max(labels.max() for labels in items.values()) + 1)
    labels = {name: to_tensor(own, solution.model.device) for name, own in items.items()}
    return to_numpy(form.value(Values(**vars(p) | labels), state))


def _placed(
    solution: Solution, incident: np.ndarray, stocks: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """[incident, stock] with each value under the first of its stocks."""
    found = np.zeros((len(solution.step), solution.frq.stocks))
    found[incident, np.argmax(stocks, axis=1)] = values
    return found


def _sizes(solution: Solution, size: Size) -> Iterator[Entry]:
    values = np.zeros((len(solution.step), solution.frq.stocks))
    sampled = recorded_samples(solution, size).sum(axis=2) > 0
    for form, p in solution.state.terms_fitting(f"{size}s"):
        samples = p.cells.samples
        each = np.arange(len(samples))
        found = _itemised(solution, form, p, fishery=p.cells.sample, sample_fishery=each)
        values += _placed(solution, samples.incident, samples.stocks, found)
    rows = by_fishery(solution.frq, values, sampled)
    yield f"total {size} component of likelihood for each fishery", [row.sum() for row in rows]
    for number, row in enumerate(rows, 1):
        yield f"{size}-sample components of likelihood for fishery {number}", row


def _catches(solution: Solution, course: Course) -> Iterator[Entry]:
    values = np.zeros((len(solution.step), solution.frq.stocks))
    for form, p in solution.state.terms_fitting("catches"):
        catches, records = solution.data.catches, to_numpy(p.records)
        found = _itemised(solution, form, p, fishery=np.arange(len(records)))
        values += _placed(solution, catches.incident[records], catches.stocks[records], found)
    for number, row in enumerate(by_fishery(course.frq, course.padded(values)), 1):
        yield f"total catch components of likelihood for fishery {number}", row


def _ages(solution: Solution) -> Iterator[Entry]:
    for form, p in solution.state.terms_fitting("ages"):
        found = _itemised(solution, form, p, fishery=solution.data.aged.sample)
        table, aged = solution.data.tables["ages"], solution.data.aged
        # The model orders the samples by fishery and date; the report keeps the file's order.
        incidents = solution.data.incidents.of(solution.data.rows("ages"))
        first = dict(zip(incidents[::-1].tolist(), range(len(table))[::-1], strict=True))
        order = np.argsort([first[incident] for incident in aged.incident], kind="stable")
        yield "age length likelihood", found[order]


def likelihood_tables(
    solution: Solution, course: Course, tags: TagReports | None
) -> dict[str, pa.Table]:
    entries = [
        *penalties(solution),
        *_sizes(solution, "length"),
        *_sizes(solution, "weight"),
        *_catches(solution, course),
        *(tags.likelihoods() if tags else ()),
        *_ages(solution),
    ]
    return component_tables(
        (heading, None, None if values is None else np.atleast_1d(rounded(values, 12)))
        for heading, values in entries
    )
