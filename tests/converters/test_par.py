import random
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mfcl_converters import InputError, read_frq, read_par


@pytest.fixture(scope="module")
def sexes(simulated):
    return read_par(
        simulated / "two-sex-tags/final.par", read_frq(simulated / "two-sex-tags/sex.frq")
    )


@pytest.fixture(scope="module")
def text(simulated):
    return (simulated / "selectivity-forms/final.par").read_text()


def test_sizes_and_flags(sexes):
    assert (sexes.version, sexes.compilation_version) == (1067, 2276)
    assert (sexes.stocks, sexes.ages, sexes.fisheries, sexes.regions) == (2, 10, 8, 4)
    assert (sexes.periods, sexes.tag_groups) == (15, 6)
    assert (sexes.parest_flags.shape, sexes.age_flags.shape) == ((2, 400), (2, 200))
    assert (sexes.fish_flags.shape, sexes.tag_flags.shape) == ((8, 100), (6, 10))
    assert (sexes.region_flags.shape, sexes.species_flags.shape) == ((10, 4), (2, 10))
    assert sexes.parest_flags[0, 0] == 700
    assert_array_equal(sexes.array("historical_fish_flags"), sexes.fish_flags)


def test_values(sexes):
    assert sexes.array("natural_mortality").tolist() == [0.36, 0.27]
    assert sexes.array("growth")[:, 1, 0].tolist() == [167.181697678071, 215.054067062941]
    assert sexes.array("length_sd", stock=1)[1].tolist() == [0.388774659815571, -1.5, 1.5]
    assert sexes.array("movement_matrices").shape == (2, 10, 4, 2)
    assert sexes.array("movement_matrices")[1, 9, 1, 0] == 0.120590809074038
    assert sexes.array("objective") == -12973.5358103924
    assert sexes.array("parameter_count") == 204
    assert sexes.array("tag_likelihood") == 1570.9924641004
    assert [row.size for row in sexes.rows("reporting_rate_deviations")] == [29] * 8


def test_rows_know_their_lines(sexes):
    lines = sexes.path.read_text().split("\n")
    for section in ("fish_flags", "growth", "effort_deviations", "catchability_deviations"):
        for row, values in enumerate(sexes.rows(section)):
            written = lines[sexes.line_of(section, row) - 1].split()
            assert [float(word) for word in written] == values.tolist()


def test_tables_hold_every_number_of_the_file(sexes):
    written = [float(word) for word in re.sub("#.*", "", sexes.path.read_text()).split()]
    lines = sexes.path.read_text().split("\n")
    kept = [
        value
        for name in ("flags", "values")
        for row in sexes.tables[name].to_pylist()
        if not lines[row["line"] - 1].startswith("#")
        for value in row["values"]
    ]
    sizes = [4, 15, 0, 0, 0]  # of the standard recruitment, polynomial weights and constraints
    assert sorted(kept + sizes) == sorted(written)


def test_selectivity_curves_are_labelled(simulated):
    par = read_par(simulated / "selectivity-forms/final.par")
    assert par.index("selectivity").tolist()[3:] == [[4, 1, 1], [5, 1, 1], [5, 1, 2], [6, 1, 1]]
    assert par.tag_flags.shape == (0, 10)
    assert par.species_flags.shape == (1, 10)


def test_arrays_are_copies(sexes):
    sexes.array("growth")[:] = 0
    sexes.rows("growth")[0][:] = 0
    assert sexes.array("growth")[0, 0, 0] == 61.0998552555544


def test_unknown_section_suggests_names(sexes):
    with pytest.raises(KeyError, match="it has selectivity"):
        sexes.array("selectivty")


def test_added_comments_and_spacing(write, text, content):
    changed = text.replace("# age flags", "# my edit\n\n#  AGE FLAGS").replace(" ", "\xa0")
    changed = changed.replace("\n", "\r\n").rstrip()
    assert content(read_par(write("b.par", changed))) == content(read_par(write("a.par", text)))


def with_version(text, version):
    lines = text.split("\n")
    lines[1] = lines[1].replace("1067", str(version))
    return "\n".join(lines)


def without(text, heading):
    shorter = re.sub(f"# ?{heading}[^#]*", "", text, count=1)
    assert shorter != text
    return shorter


def test_sections_follow_the_version(write, text):
    for version, headings in [
        (1066, ["MULTIFAN-CL compilation"]),
        (1065, ["First year"]),
        (1063, ["Recruitment standard", "Recruitment orthogonal"]),
        (1062, ["zdiff"]),
        (1061, ["y1diff", "y2diff"]),
        (1059, ["kludged_equilib_coffs", "kludged_equilib_level"]),
        (1058, ["xdiff"]),
        (1055, ["maturity at length"]),
        (1054, ["new orthogonal"]),
    ]:
        for heading in headings:
            text = without(text, heading)
        par = read_par(write("a.par", with_version(text, version)))
        assert (par.version, par.compilation_version) == (version, None)
        if version == 1066:
            continue  # FLR4MFCL writes a version 1067 .par with no compilation version
        with pytest.raises(InputError, match=f"which a version {version + 1} .par has"):
            read_par(write("a.par", with_version(text, version + 1)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: with_version(text, 1068), "line 2: .par version .* expected 1046 to 1067"),
        (lambda text: re.sub("#.*", "", text), "has no section headings"),
        (lambda text: text.replace("# q0_miss", "# q0_miss\n1"), "found 7 values, expected 6 fish"),
        (lambda text: text.replace("# q0_miss", "# q0_miss\nnan"), "'nan', which is not finite"),
        (lambda text: text.replace("# age flags", "# age flags\n0"), "age_flags: found 201"),
        (lambda text: text + text, "a second section|found"),
    ],
)
def test_faults_are_located(write, text, change, message):
    with pytest.raises(InputError, match=message):
        read_par(write("a.par", change(text)))


def test_truncation_never_loses_or_changes_a_parameter(write, text):
    whole = read_par(write("a.par", text))
    history_end = text.index("#    End_historical_flags")
    ends = random.Random(1).sample(range(history_end), 60)
    ends += [match.start() for match in re.finditer("\n#", text[: history_end - 1])]
    for end in ends:
        with pytest.raises(InputError):
            read_par(write("a.par", text[:end]))
    for end in range(history_end, len(text), 7):  # only the summary of the fit is left
        try:
            par = read_par(write("a.par", text[:end]))
        except InputError:
            continue
        for section in par.sections[par.sections.index("historical_fish_flags") :]:
            assert np.array_equal(par.array(section), whole.array(section))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("\n1 6 1 0", "\n1 6 1 3"), "tag groups: 0 here, but 3"),
        (
            lambda text: re.sub(r"\n(\d{4} \d+ \d) 1 ", r"\n\1 2 ", text, count=1),
            "fishery 1: 30 here",
        ),
        (lambda text: re.sub(r"\n\d{4}( .*\n)$", r"\n2050\1", text), "periods: 15 here"),
    ],
)
@pytest.mark.filterwarnings("ignore::mfcl_converters.InputWarning")
def test_par_of_a_changed_frq(simulated, write, change, message):
    frq = read_frq(write("sel.frq", change((simulated / "selectivity-forms/sel.frq").read_text())))
    with pytest.raises(
        InputError, match=f"{message}.* in sel.frq; this .par was made from another"
    ):
        read_par(simulated / "selectivity-forms/final.par", frq)


def test_par_of_another_model(simulated):
    with pytest.raises(InputError, match=r"stocks: 1 here, but 2 in sex.frq"):
        read_par(
            simulated / "selectivity-forms/final.par", read_frq(simulated / "two-sex-tags/sex.frq")
        )
