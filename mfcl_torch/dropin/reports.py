"""Which reports a run's flags ask for."""

from importlib.metadata import version
from pathlib import Path

import numpy as np

import mfcl_converters as converters
from mfcl_converters.numbers import Comment
from mfcl_converters.sections import section_tables
from mfcl_converters.var import FILE_HEADINGS
from mfcl_converters.writing.rep import section_lines
from mfcl_torch.dropin import fishery_report, plot_report
from mfcl_torch.dropin.age_residuals import age_residuals
from mfcl_torch.dropin.arguments import Call
from mfcl_torch.dropin.course import Course
from mfcl_torch.dropin.estimates_report import estimates
from mfcl_torch.dropin.likelihood_report import likelihood_tables
from mfcl_torch.dropin.mortality_reports import mortality_reports
from mfcl_torch.dropin.printing import table, write_all
from mfcl_torch.dropin.projection import courses, simulation_count, simulation_reports
from mfcl_torch.dropin.simulated_fishing import simulated_fishing
from mfcl_torch.dropin.size_fits import Size, size_fit
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.dropin.tag_reports import TagReports
from mfcl_torch.dropin.yield_report import yields
from mfcl_torch.errors import caution
from mfcl_torch.legacy.writing.par import Sections

_NO_TAGS = -30.0  # the logarithm that MULTIFAN-CL gives an empty pool


def _sections(
    solution: Solution, fished: Course, shown: Course, tags: TagReports | None
) -> Sections:
    """Those of a plot report about the course `shown`."""
    return {
        **plot_report.frame(solution, shown),
        **plot_report.biology(solution),
        **plot_report.selectivity(solution, shown),
        **plot_report.population(shown),
        **fishery_report.fisheries(solution, fished),
        **yields(solution, fished, shown),
        **(tags.sections() if tags else {}),
        **plot_report.movement(solution),
    }


def _write_rep(call: Call, solution: Solution, sections: Sections, path: Path) -> Path:
    files = zip(FILE_HEADINGS.values(), (call.frq, call.start, call.output), strict=True)
    comments = [Comment(0, f"{heading} = {name}", 0, True) for heading, name in files]
    number = ".".join(map(str, solution.run.version))
    header = {
        "program_version": f"{number} (mfcl-torch {version('mfcl-torch')})",
        "stocks": solution.frq.stocks,
    }
    tables = section_tables("rep", header, sections, comments)
    return converters.write_rep(tables, path, overwrite=True)


def write_plot(
    call: Call,
    solution: Solution,
    fished: Course,
    without: Course,
    tags: TagReports | None,
    path: Path,
) -> Path:
    sections = _sections(solution, fished, fished, tags)
    sections |= plot_report.without_fishing(solution, without)
    return _write_rep(call, solution, sections, path)


def _plot_without_fishing(
    call: Call, solution: Solution, fished: Course, without: Course, tags: TagReports | None
) -> Path:
    sections = _sections(solution, fished, without, tags)
    sections |= fishery_report.catches_without_fishing(solution, without)
    return _write_rep(call, solution, sections, call.report("plotq0"))


def _tag_summary(solution: Solution, tags: TagReports | None) -> list[str]:
    """tag.rep: the plot report's sections on tags and movement, and the pooled tags."""
    sections = (tags.sections() if tags else {}) | plot_report.movement(solution)
    text = section_lines(sections, solution.frq.stocks, {})
    if tags and solution.flags.age(96):
        logs = np.log(tags.pooled_numbers().clip(min=np.exp(_NO_TAGS)))
        place = text.index("# Maximum time at liberty")
        text[place:place] = ["pooled_tagnum_fish", *table(logs, "10.1f")]
    return text


def _size_fits(solution: Solution) -> list[Path]:
    sizes: tuple[Size, ...] = ("length",) if solution.flags.parest(181) else ("length", "weight")
    return [
        converters.write_size_fit(size_fit(solution, size), f"{size}.fit", overwrite=True)
        for size in sizes
        if getattr(solution.data.spec, f"{size}_bins") is not None
    ]


def _with_the_plot(call: Call, solution: Solution, runs: list[tuple[Course, Course]]) -> list[Path]:
    """As in MULTIFAN-CL, ests.rep is of the first simulation, and the rest are of the last."""
    first, (fished, without) = runs[0][0], runs[-1]
    flags, tags = solution.flags, TagReports(solution) if solution.frq.tag_groups else None
    terms = likelihood_tables(solution, fished, tags)
    catches = fishery_report.catch_report(solution)
    written = [
        write_plot(call, solution, fished, without, tags, call.report()),
        converters.write_catch_rep(catches, "catch.rep", overwrite=True),
        converters.write_components(terms, "test_plot_output", overwrite=True),
    ]
    if flags.parest(186):
        written += write_all(mortality_reports(fished))
    if flags.parest(186) and flags.fish(55).any():
        written.append(_plot_without_fishing(call, solution, fished, without, tags))
    if flags.parest(187) and tags:
        name = "temporary_tag_report"
        written.append(converters.write_tag_report(tags.tables(), name, overwrite=True))
    if flags.parest(188):
        texts = {"ests.rep": estimates(solution, first), "tag.rep": _tag_summary(solution, tags)}
        written += write_all(texts)
    return written + (_size_fits(solution) if flags.parest(189) else [])


def write_reports(call: Call, solution: Solution) -> list[Path]:
    flags, written = solution.flags, list[Path]()
    if "ages" in solution.data.tables:
        written += write_all({"agelengthresids.dat": age_residuals(solution)})
    if not flags.parest(190) and not flags.parest(241):
        if solution.whole.flags.age(20) > 0:
            caution("simulations are run only for the reports; set parest flag 190")
        return written
    runs = courses(solution, simulation_count(solution))
    if flags.parest(241):
        written += write_all(simulated_fishing(solution, [fished for fished, _ in runs]))
    if flags.parest(190):
        written += _with_the_plot(call, solution, runs) + simulation_reports(solution, runs)
    if flags.parest(190) and flags.parest(191):
        names = "other_projected_stuff and projected_randomized_catch_at_age"
        caution(f"{names} (parest flag 191) are not written")
    return written
