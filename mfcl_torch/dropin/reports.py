"""Which reports a run's flags ask for."""

from importlib.metadata import version
from pathlib import Path

import mfcl_converters as converters
from mfcl_converters.numbers import Comment
from mfcl_converters.sections import section_tables
from mfcl_converters.var import FILE_HEADINGS
from mfcl_torch.dropin import fishery_report, plot_report
from mfcl_torch.dropin.arguments import Call
from mfcl_torch.dropin.course import Course
from mfcl_torch.dropin.likelihood_report import likelihood_tables
from mfcl_torch.dropin.projection import courses, simulation_reports
from mfcl_torch.dropin.size_fits import Size, size_fit
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.dropin.tag_reports import TagReports
from mfcl_torch.dropin.yield_report import yields
from mfcl_torch.errors import caution

_NOT_WRITTEN = {
    186: "fishmort, fishmort2 and plotq0-*.rep",
    188: "ests.rep and tag.rep",
    191: "other_projected_stuff and projected_randomized_catch_at_age",
}


def _plot(
    call: Call, solution: Solution, fished: Course, without: Course, tags: TagReports | None
) -> Path:
    sections = {
        **plot_report.frame(solution, fished),
        **plot_report.biology(solution),
        **plot_report.selectivity(solution, fished),
        **plot_report.population(fished),
        **fishery_report.fisheries(solution, fished),
        **yields(solution, fished),
        **(tags.sections() if tags else {}),
        **plot_report.movement(solution),
        **plot_report.without_fishing(solution, without),
    }
    files = zip(FILE_HEADINGS.values(), (call.frq, call.start, call.output), strict=True)
    comments = [Comment(0, f"{heading} = {path}", 0, True) for heading, path in files]
    number = ".".join(map(str, solution.run.version))
    header = {
        "program_version": f"{number} (mfcl-torch {version('mfcl-torch')})",
        "stocks": solution.frq.stocks,
    }
    tables = section_tables("rep", header, sections, comments)
    return converters.write_rep(tables, call.report, overwrite=True)


def write_reports(call: Call, solution: Solution) -> list[Path]:
    flags, written = solution.flags, list[Path]()
    if not flags.parest(190):
        if solution.whole.flags.age(20) > 0:
            caution("simulations are run only for the reports; set parest flag 190")
        return written
    runs, tags = courses(solution), TagReports(solution) if solution.frq.tag_groups else None
    terms = likelihood_tables(solution, runs[-1][0], tags)
    written += [
        _plot(call, solution, *runs[-1], tags),
        converters.write_catch_rep(
            fishery_report.catch_report(solution), "catch.rep", overwrite=True
        ),
        converters.write_components(terms, "test_plot_output", overwrite=True),
        *simulation_reports(solution, runs),
    ]
    if tags and flags.parest(187):
        name = "temporary_tag_report"
        written.append(converters.write_tag_report(tags.tables(), name, overwrite=True))
    sizes: tuple[Size, ...] = ("length",) if flags.parest(181) else ("length", "weight")
    for size in sizes if flags.parest(189) else ():
        if getattr(solution.data.spec, f"{size}_bins") is not None:
            tables = size_fit(solution, size)
            written.append(converters.write_size_fit(tables, f"{size}.fit", overwrite=True))
    for number, files in _NOT_WRITTEN.items():
        if flags.parest(number):
            caution(f"{files} (parest flag {number}) are not written")
    return written
