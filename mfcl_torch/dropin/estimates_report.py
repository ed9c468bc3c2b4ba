"""ests.rep: the estimates incident by incident and step by step."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.dropin.course import Course, by_fishery, recorded
from mfcl_torch.dropin.fishery_report import catchabilities, relative_effort
from mfcl_torch.dropin.printing import row, table
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.model.biology import KG_PER_TONNE
from mfcl_torch.tensors import to_numpy

Text = Iterator[str]
_TINY = 1e-10
_OLDER = slice(4, None)  # the ages of the summed exploitation rates
_CATCH_HEADINGS = (
    "  fishery  realiz. realiz. ratio      predicted     observed   observed    effort      "
    "number of",
    "  realiz.  region  period             total cat     tot cat    effort      devs       "
    "fish in pop",
)


def _by_region(values: np.ndarray) -> np.ndarray:
    """From [step, stock, region, ...] to [stock x region, step, ...]."""
    return np.concatenate(np.moveaxis(values, 0, 2))


def _in_tens(values: np.ndarray) -> Text:
    for first in range(0, len(values) + 1, 10):
        yield row(values[first : first + 10], ".4e")


class _Report:
    def __init__(self, solution: Solution, course: Course) -> None:
        self.solution, self.state = solution, solution.state
        self.course, self.frq = course, course.frq
        self.selectivity, self.present, self.caught = course.at_age()
        self.mortality = course.nonzero_level[..., None] * self.selectivity
        self.numbers = _by_region(course.numbers)
        self.catchability = list(catchabilities(solution, course).values())
        self.by_effort = not solution.flags.age(92)
        # [incident, stock] as factors
        self.deviations = self.catchability[-1] / self.catchability[0].clip(min=1e-300)
        self.deviations = self.deviations if self.by_effort else np.ones_like(self.deviations)
        incidents, slots = solution.data.incidents, solution.data.slots[1]
        self.first_slot = slots[np.lexsort((incidents.period, incidents.region))[0]]

    def fisheries(self, values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """From [incident, stock, ...], each fishery's number and its [incident, ...]."""
        places = np.arange(len(values) * self.frq.stocks).reshape(len(values), -1)
        flat = values.reshape(places.size, *values.shape[2:])
        return enumerate((flat[own] for own in by_fishery(self.frq, places)), 1)

    def columns(self, *columns: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The same from columns that are [incident] or [incident, stock]."""
        shaped = (column.reshape(len(column), -1) for column in columns)
        return self.fisheries(np.stack(np.broadcast_arrays(*shaped), axis=-1))

    def growth(self) -> Text:
        own = self.state.biology[0]
        mean, sd = to_numpy(own.slot_mean[self.first_slot]), to_numpy(own.lengths.sd)
        yield f"exp(fsh.N(1,fsh.nyears,1) = {self.numbers[0, -1, 0]:.6g}"
        yield from ("the mean lengths", row(mean), row(np.diff(mean)))
        yield "Scaled rao distance of the mean lengths"
        yield row(np.diff(mean) / (sd[1:] + sd[:-1]))
        yield from ("Natural mortality in first year", row(to_numpy(own.natural_mortality)))

    def at_age(self, values: np.ndarray) -> Text:
        for fishery, own in self.fisheries(values):
            yield from ("", f"Fishery {fishery}")
            for number, text in enumerate(table(own, ".4f"), 1):
                yield from (f"Fishery Realization{number}", " " * 8 + text)

    def catchabilities(self) -> Text:
        if not self.by_effort:
            yield from ("", f"Raw implicit catchabilities{self.frq.model_fisheries + 1}")
        for fishery, own in self.columns(*self.catchability):
            yield from ("", f"Fishery {fishery}", *_in_tens(own[:, 0]), "", "")
            yield from (*_in_tens(own[:, 1]), "") if self.by_effort else ()
        yield ""
        if self.by_effort:
            lagged = []
            for fishery, own in self.fisheries(self.deviations):
                yield from ("", f"Fishery {fishery}")
                lagged.append(own[1:] @ own[:-1] / (own[:-1] @ own[:-1] or np.nan))
            yield from (" The effort deviation lag 1 auto correlations ", row(lagged, "6.3f"))

    def population(self) -> Text:
        yield from ("", " Predicted numbers of fish")
        for region, own in enumerate(self.numbers, 1):
            rows = table(own, ".3e")
            yield from (f"Group {region}", *rows, f"Last Year {region}", rows[-1])
        weight = [to_numpy(own.slot_weight[self.first_slot]) for own in self.state.biology]
        biomass = KG_PER_TONNE * np.einsum("tsra,sa->tsr", self.course.numbers, np.array(weight))
        biomass = biomass.reshape(len(biomass), -1)
        yield from ("Absolute biomass by area", *table(biomass, ".4e"))
        yield from ("Relative biomass by area", *table(biomass / biomass.max(), ".4e"))

    def catches(self) -> Text:
        course, frq = self.course, self.frq
        observed = recorded(frq, "catch")
        predicted = (recorded(frq, frq.pooled("catch")) * course.catch[:, None]).sum(axis=-1)
        for fishery, own in self.columns(
            course.region[:, None] + 1 + frq.regions * np.arange(frq.stocks),
            course.regional_period,
            predicted / (0.1 + observed),
            predicted,
            np.nan_to_num(observed, nan=-1),
            np.log(relative_effort(self.solution, course)),
            np.log(self.deviations),
            self.present.sum(axis=-1) / 1000,
        ):
            yield from ("", f"Fishery {fishery}", *_CATCH_HEADINGS)
            for number, (region, period, ratio, caught, *rest) in enumerate(own.tolist(), 1):
                mark = "***" if caught > 1.1 and (ratio < 0.5 or ratio > 2) else ""
                place = f"{number:6} {mark:3}{region:4.0f} {period:4.0f}"
                yield f"{place}  {ratio:12.2f}{row([caught, *rest], '12.1f')}"

    def recruitment(self) -> Text:
        recruits, seasons = self.numbers[..., 0].sum(axis=0), self.frq.recruitments_per_year
        rows = [f"{step / seasons:5.1f} {own:.1f} " for step, own in enumerate(recruits, 1)]
        yield from ("The recruitment", *rows, "", "Average recruitment by period ")
        yield row([recruits[season::seasons].mean() for season in range(seasons)], ".1f")
        yield from ["Recruitment by period"] * len(self.numbers)
        for season in range(seasons):
            yield from (*rows[season::seasons], "")

    def mean_mortality(self) -> Text:
        """Each incident's is weighted by the fish that are present."""
        steps = len(self.course.year)
        removed, present = np.zeros((2, steps, self.present.shape[-1]))
        np.add.at(removed, self.course.step, (self.mortality * self.present).sum(axis=1))
        np.add.at(present, self.course.step, self.present.sum(axis=1))
        overall = removed.sum(axis=0) / present.sum(axis=0) * self.frq.record_count / steps
        yearly = removed / (present + _TINY)
        yield from ("# Average fish mort per year by age class is ", "#" + row(overall, ".6f"))
        yield from ("# Average Fish mort by age class is ", "#", row(yearly.mean(axis=0), ".6f"))
        yield from ("# Fish mort by year by age class is ", "#", *table(yearly, ".6f"))

    def catch_at_age(self) -> Text:
        """By calendar year, in whole fish, rounded up."""
        year = recorded(self.frq, "year")[:, 0] - self.frq.first_year
        yield "Predicted catch by fishery by year and age"
        for (fishery, own), (_, years) in zip(
            self.fisheries(self.caught), self.columns(year, self.course.level), strict=True
        ):
            sums = np.zeros((year.max() + 1, own.shape[1]))
            np.add.at(sums, years[:, 0].astype(int), own + _TINY)
            yield from (f"Fishery {fishery}", *table(np.ceil(sums), "8.0f"))

    def exploitation(self) -> Text:
        course, numbers, caught = self.course, self.numbers, np.zeros_like(self.course.numbers)
        np.add.at(caught.swapaxes(1, 2), (course.step, course.region), self.caught)
        caught = _by_region(caught)
        all_caught, all_numbers = caught.sum(axis=0), numbers.sum(axis=0)
        taken, older = all_caught[:, _OLDER].sum(axis=1), all_numbers[:, _OLDER].sum(axis=1)
        yield from ("Initial population by age", row(all_numbers[0], ".6f"))
        yield from self.catch_at_age()
        yield f"Other exploitation rate = {taken[-5:].sum() / older[-5:].sum():.4f}"
        for region, own in enumerate(numbers.sum(axis=1), 1):
            yield f"# Average age structure in region {region}"
            yield from ("#", row(own / own.sum(), ".4f"))
        yield ""
        for region, own in enumerate(caught / (numbers + _TINY), 1):
            yield f"# Annual exploitation rate by age class in region {region}"
            yield from ("#", *table(own, "6.4f"))
        yield from ("", "# Overall Annual exploitation rate by age class", "#")
        yield from table(all_caught / (all_numbers + _TINY), "6.4f")
        yield from ("", "# Age-summed (5+) overall Annual exploitation rate", "#")
        yield from (row(taken / (older + _TINY), "6.4f"), "")

    def dated_catchabilities(self) -> Text:
        """A date is a step, and the month and week that it would be if the step were a year."""
        weeks = np.round(self.course.timeline.elapsed[self.course.period] * WEEKS)
        date = self.course.step + 1, weeks // 4 + 1, weeks % 4 + 1
        for fishery, own in self.columns(*date, self.catchability[0], self.deviations):
            yield f"# Catchability for fishery {fishery}"
            yield from (row(values[:3], "4.0f") + row(values[3:], "10.4e") for values in own)

    def regions(self) -> Text:
        shares = self.solution.run.values["region_parameters"][0].reshape(self.frq.stocks, -1)
        yield "# The relative distribution of recruitment by region is"
        yield row((shares + 1e-12) / (shares + 1e-12).sum(axis=1, keepdims=True), "5.3f")
        if self.frq.regions > 1 and self.solution.flags.age(89):
            yield "Diffusion by age :"
            for age, matrix in enumerate(to_numpy(self.state.rates.movement[0, 0]), 1):
                yield from (f"Age class {age}", *table(matrix, "7.3f"))


def estimates(solution: Solution, course: Course) -> Text:
    report = _Report(solution, course)
    selectivity = report.selectivity
    yield from report.growth()
    yield from report.at_age(selectivity / selectivity.max(axis=-1, keepdims=True))
    yield from report.catchabilities()
    yield from report.at_age(report.mortality)
    yield from report.population()
    yield from report.catches()
    yield from report.recruitment()
    yield from report.mean_mortality()
    yield from report.exploitation() if solution.data.ages > 5 else ()
    yield from report.dated_catchabilities() if report.by_effort else ()
    yield from report.regions()
