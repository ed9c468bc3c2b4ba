"""test_lw_sim and cpue_sim: each simulation's size samples and indices, as they might be seen."""

from collections.abc import Iterator, Mapping

import numpy as np

from mfcl_torch.dropin.arguments import Call
from mfcl_torch.dropin.course import Course, IncidentAges, recorded
from mfcl_torch.dropin.printing import row
from mfcl_torch.dropin.simulated_fishing import with_error
from mfcl_torch.dropin.size_fits import Size, size_spread
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.tensors import to_numpy

_KEYS = ("year", "month", "week", "fishery")


def _sample_sizes(solution: Solution, course: Course, size: Size) -> np.ndarray:
    """[incident, stock] the fish to draw; a sample that pools stocks counts for its first."""
    frq, (record, counts) = course.frq, course.frq.samples(size)
    fish = np.bincount(record, counts.sum(axis=1), frq.record_count)
    leads = frq.pooled(size).argmax(axis=1) == frq.column("stock") - 1
    wanted = course.future | bool(solution.flags.parest(242))
    return recorded(frq, fish * leads) * wanted[:, None]


def _samples(
    solution: Solution, course: Course, ages: IncidentAges, size: Size, seed: int
) -> Iterator[tuple[str, float, np.ndarray]]:
    """By region and date: each one's date and fishery, its size, and its multinomial counts."""
    frq, random = course.frq, np.random.default_rng(seed)
    fish, like = _sample_sizes(solution, course, size), course.like(solution.model)
    keys = np.column_stack([recorded(frq, key)[:, 0] for key in _KEYS])
    pooled, exposed = recorded(frq, frq.pooled(size)), ages.exposed
    level = np.where(course.level.any(axis=1, keepdims=True), course.level, 1.0)
    incidents, stocks = np.nonzero(fish)
    order = np.lexsort([course.period[incidents], course.region[incidents], stocks])
    for incident, stock in zip(incidents[order], stocks[order], strict=True):
        members = np.flatnonzero(pooled[incident, stock])
        spread = size_spread(solution, size, like[[incident] * len(members)], members)[0]
        caught = level[incident, members, None] * exposed[incident, members]
        shares = np.einsum("sa,sal->l", caught, spread) + 1e-100
        *date, fishery = keys[incident]
        label = " ".join(map(str, [*date, fishery + stock * frq.fisheries]))
        number = fish[incident, stock]
        yield label, number, random.multinomial(int(number), shares / shares.sum())


def _size_files(
    call: Call, solution: Solution, course: Course, ages: IncidentAges, number: int
) -> dict[str, list[str]]:
    text = []
    other = [
        "# Simulated length frequencies",
        "# projection seed year month week fishery sum(lensamp) data",
    ]
    sizes: tuple[Size, ...] = ("length", "weight")
    for size in sizes:
        seed = call.seed(size, number)
        text += [f"# Simulated {size} frequencies", f"# projection {number}", f"# seed {seed}"]
        for label, fish, counts in _samples(solution, course, ages, size, seed):
            text += [label, f"{fish:g}", row(counts, "d")]
            if size == "length":
                other.append(f"{number} {seed} {label} {counts.sum()}{row(counts, 'd')}")
    return {"test_lw_sim": text, "test_lw_sim_alt": other}


def _indices(solution: Solution, course: Course, ages: IncidentAges) -> dict[int, np.ndarray]:
    """By fishery, its index at every record, on the scale of the observed ones."""
    state, fishery = solution.state, recorded(course.frq, "fishery")[:, 0] - 1
    unit = to_numpy(state.unit())[course.like(solution.model)]
    vulnerable = (ages.selectivity * ages.present * np.exp(-ages.mortality / 2) * unit).sum((1, 2))
    found = {}
    for term, p in state.terms_fitting("indices"):
        fitted = term.fitted(p, state)
        incident = np.flatnonzero(~course.future)[fitted["incident"]]
        catchability = fitted["predicted"] / vulnerable[incident]
        for number, first in zip(*np.unique(fishery[incident], return_index=True), strict=True):
            found[int(number)] = catchability[first] * vulnerable[fishery == number]
    return found


def _index_files(
    call: Call, solution: Solution, course: Course, ages: IncidentAges, number: int
) -> dict[str, list[str]]:
    """As in MULTIFAN-CL, an index that is not drawn is 0."""
    flags, seed = solution.flags, call.seed("cpue", number)
    heading = [f"# projection {number}", f"# seed {seed}"]
    seen, true = (
        ["# Simulated CPUE indices", *heading],
        ["# Simulated CPUE indices - no error", *heading],
    )
    fishery, random = recorded(course.frq, "fishery")[:, 0] - 1, np.random.default_rng(seed)
    drawn = course.future | bool(flags.parest(242))
    for own, index in _indices(solution, course, ages).items():
        reported = with_error(index, max(flags.age(26), 0) / 100, random) * drawn[fishery == own]
        seen.append(f" Fishery: {own + 1} {row(reported)}")
        true.append(f" Fishery: {own + 1} {row(index)}")
    return {"cpue_sim": seen} | ({"cpue_sim_true": true} if flags.parest(244) else {})


def simulated_samples(
    call: Call, solution: Solution, runs: Mapping[int, Course]
) -> dict[str, list[str]]:
    """`runs` are by the number of the simulation."""
    texts: dict[str, list[str]] = {}
    for number, course in runs.items():
        given = (call, solution, course, course.at_age(), number)
        for name, text in (_size_files(*given) | _index_files(*given)).items():
            texts.setdefault(name, []).extend(text)
    return texts
