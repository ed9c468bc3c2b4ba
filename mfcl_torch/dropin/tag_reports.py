"""Tag recaptures for the plot report, temporary_tag_report and test_plot_output."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.special import gammaln, xlogy

from mfcl_converters.formats import table_of_rows
from mfcl_torch.dropin.report_sections import arrays, whole
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.legacy.writing.par import Sections
from mfcl_torch.likelihoods.tags.comparison import Comparison
from mfcl_torch.likelihoods.tags.term import Tags
from mfcl_torch.tensors import to_numpy

_MONTHS_AT_LIBERTY = 3  # the width of a class of time at liberty


@dataclass(frozen=True)
class _Returns:
    """Recaptures of one cohort in one period and region by one group of fisheries."""

    cohort: np.ndarray
    incident: np.ndarray
    observed: np.ndarray  # [row, age]
    predicted: np.ndarray  # [row, age]


class TagReports:
    def __init__(self, solution: Solution) -> None:
        self._form, values = solution.state.forms_of(Tags)[0]
        self._solution, self._p = solution, values[0]
        self._programme, self._incidents = self._p.tags.programme, solution.data.incidents
        self._cohorts = self._programme.cohorts
        self._tagged, self._aged = self._form.follow(self._p, solution.state)
        fisheries = np.arange(solution.frq.model_fisheries).reshape(solution.frq.stocks, -1)
        self._groups = solution.flags.by_stock("fish", 32)
        self._grouped = bool(self._groups.any())
        self._groups = self._groups if self._grouped else fisheries + 1
        rows = self._rows(fisheries)
        own = rows.cohort < self._cohorts.count
        self._apart = _Returns(*(values[own] for values in vars(rows).values()))

    def _rows(self, groups: np.ndarray) -> _Returns:
        comparison = Comparison(self._programme, groups, every=True)
        cohort, incident, row = comparison.pairs
        first = np.unique(row, return_index=True)[1]
        counts = comparison.observed(self._aged), comparison.expected(self._tagged)
        return _Returns(cohort[first], incident[first], *map(to_numpy, counts))

    def _group_of(self, rows: _Returns) -> np.ndarray:
        stock = self._cohorts.stock[rows.cohort]
        return self._groups[stock, self._incidents.fishery[rows.incident]]

    def _rates(self) -> Sections:
        values = self._solution.run.values
        if not self._solution.flags.age(198):
            return arrays(reporting_rates=values["fishery_parameters"][2][:, None])
        return arrays(
            reporting_rate_groups=values["reporting_rate_groups"].T,
            reporting_rates=values["reporting_rates"].T,
        )

    def _predicted_returns(self) -> np.ndarray:
        """[row] With tag flag 2, all the recaptures of a mixing period count as reported."""
        rows, cohorts, incidents = self._apart, self._cohorts, self._incidents
        release, incident = cohorts.release[rows.cohort], rows.incident
        mixing = cohorts.mixing(rows.cohort, incidents.period[incident], incidents.region[incident])
        places = cohorts.stock[rows.cohort], release, incidents.fishery[incident]
        rate = to_numpy(self._tagged.reporting)[places].clip(min=1e-100)
        whole_catch = mixing & ~self._programme.rules.raised[release]
        return rows.predicted.sum(axis=1) / np.where(whole_catch, rate, 1)

    def sections(self) -> Sections:
        solution, rows, incidents = self._solution, self._apart, self._incidents
        timeline, year = solution.data.timeline, solution.frq.recruitments_per_year
        counts = np.column_stack([rows.observed.sum(axis=1), self._predicted_returns()])
        start = timeline.step[self._cohorts.first.min()] // year * year
        returns = np.zeros((self._groups.max() + 1, timeline.steps, 2))
        np.add.at(returns, (self._group_of(rows), solution.step[rows.incident]), counts)
        returns = returns[self._groups.min() :, start:]
        month, period = timeline.date // 4, incidents.period[rows.incident]
        liberty = (month[period] - month[self._cohorts.first[rows.cohort]]) // _MONTHS_AT_LIBERTY
        by_liberty = np.zeros((liberty.max(initial=0) + 1, 2))
        np.add.at(by_liberty, liberty, counts)
        return (
            self._rates()
            | whole(
                tag_fishery_groups=self._groups.ravel() * self._grouped,
                reporting_rates_vary=0,
                tag_return_periods=timeline.steps - start,
                longest_time_at_liberty=len(by_liberty),
            )
            | arrays(
                tag_return_times=solution.frq.first_year
                + (np.arange(start, timeline.steps) + 0.5) / year,
                observed_tag_returns=returns[..., 0],
                predicted_tag_returns=returns[..., 1],
                tag_returns_by_time_at_liberty=by_liberty,
            )
        )

    def pooled_numbers(self) -> np.ndarray:
        """[stock x region x period, age], from the first period that has a pool."""
        cohorts, data = self._cohorts, self._solution.data
        if not cohorts.pools:
            return np.zeros((0, data.ages))
        numbers, found = to_numpy(self._tagged.numbers), []
        for stock, region in np.ndindex(len(data.stocks), len(data.regions)):
            pool = cohorts.count + stock
            periods = np.flatnonzero(data.timeline.duration[:, region] > 0)
            periods = periods[periods >= cohorts.first[pool]]
            found.append(numbers[cohorts.places(np.array(pool), periods, np.array(region))])
        return np.concatenate(found)

    def tables(self) -> dict[str, pa.Table]:
        """Those of temporary_tag_report: years count from 1, and ages from the youngest left."""
        sizes, state, frq = self._programme.sizes, self._solution.state, self._solution.frq
        released = rounded(sizes.released(sizes.classes(state), sizes.stock_shares(state)))
        cohorts, rows, incidents = self._cohorts, self._apart, self._incidents

        def whose(cohort: int) -> tuple[int, int | None]:
            stock = cohorts.stock[cohort] + 1 if frq.stocks > 1 else None
            return cohorts.release[cohort] + 1, stock

        releases = [
            (*whose(cohort), None, released[cohorts.stock[cohort], cohorts.release[cohort]])
            for cohort in np.argsort(cohorts.release[: cohorts.count])
        ]
        stock, incident = cohorts.stock[rows.cohort], rows.incident
        places = np.column_stack([
            stock * frq.regions + incidents.region[incident] + 1,
            stock * frq.fisheries + incidents.fishery[incident] + 1,
            incidents.year[incident] - frq.first_year + 1,
            incidents.month[incident],
        ])  # fmt: skip
        live = cohorts.live(rows.cohort, incidents.period[incident])
        counts = (
            [own[ages] for own, ages in zip(rounded(numbers), live, strict=True)]
            for numbers in (rows.predicted, rows.observed)
        )
        recaptures = [
            (*whose(cohort), None, *rest, predicted, observed)
            for cohort, rest, predicted, observed in zip(
                rows.cohort, places.tolist(), *counts, strict=True
            )
        ]
        return {
            "releases": table_of_rows("tag_report.releases", releases),
            "recaptures": table_of_rows("tag_report.recaptures", recaptures),
        }

    def _misfit(self, rows: _Returns) -> np.ndarray:
        """[row] the negative log-likelihood."""
        observed, expected = rows.observed, rows.predicted + 1e-11
        if self._form.distribution == "poisson":
            return (gammaln(observed + 1) + expected - xlogy(observed, expected)).sum(axis=1)
        stock, fishery = self._cohorts.stock[rows.cohort], self._incidents.fishery[rows.incident]
        excess = self._form.overdispersion(self._p)[stock, fishery, None]
        size = expected / excess
        counting = gammaln(observed + 1) + gammaln(size) - gammaln(size + observed)
        odds = (size + observed) * np.log1p(excess) - observed * np.log(excess)
        return (counting + odds).sum(axis=1)

    def likelihoods(self) -> Iterator[tuple[str, np.ndarray | None]]:
        """By release, then group of fisheries; a value for each period in which it fishes."""
        if self._form.multifan_pairs or self._form.conditioned:  # MULTIFAN-CL does not report these
            return
        rows, cohorts, data = self._rows(self._groups), self._cohorts, self._solution.data
        numbers = np.arange(1, self._groups.max() + 1)
        misfit = np.zeros((len(cohorts.stock), len(numbers) + 1, data.timeline.periods))
        places = (rows.cohort, self._group_of(rows), self._incidents.period[rows.incident])
        np.add.at(misfit, places, self._misfit(rows))
        fishes = np.zeros((len(self._groups), *misfit.shape[1:]), bool)  # [stock, group, period]
        for own, groups in zip(fishes, self._groups, strict=True):
            own[groups[self._incidents.fishery], self._incidents.period] = True
        by, word = ("fishery groups", "fishery group") if self._grouped else ("fishery", "fishery")

        def of_cohort(cohort: int) -> Iterator[tuple[str, np.ndarray | None]]:
            span = slice(cohorts.first[cohort], cohorts.last[cohort] + 1)
            for number in numbers:
                fished = fishes[cohorts.stock[cohort], number, span]
                yield f"{word} {number}", misfit[cohort, number, span][fished]

        yield f"Tag likelihood by tag release by {by}", None
        for number, cohort in enumerate(np.argsort(cohorts.release[: cohorts.count]), 1):
            yield f"tag release {number}", None
            yield from of_cohort(cohort)
        if self._form.pool_after is not None:
            yield f"Tag likelihood for pooled tag release by {by}", None
            yield "pooled tag release", None
            for cohort in range(cohorts.count, len(cohorts.stock)):
                yield from of_cohort(cohort)
