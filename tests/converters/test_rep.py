import numpy as np
import pytest

from mfcl_converters import InputError, read_rep


@pytest.fixture(scope="module")
def text(simulated):
    return (simulated / "selectivity-forms/plot-final.par.rep").read_text()


def test_values(write, text):
    rep = read_rep(write("plot.rep", text))
    assert (rep.program_version, rep.stocks) == ("2.2.7.6", 1)
    assert rep.array("incidents").tolist() == [30] * 6
    assert rep.array("mean_length_at_age")[0, :2].tolist() == [34.137, 51.4689]
    assert rep.array("numbers_at_age").shape == (1, 15, 10)
    assert rep.array("numbers_at_age")[0, 0, 1] == 2.6144e6
    assert rep.array("total_biomass")[0, 0] == 3.1258e4
    assert rep.array("msy").tolist() == [6.577e6]
    assert rep.array("beverton_holt_beta").tolist() == [1.007e7]
    assert rep.array("yield_per_recruit")[1] == 1.282e-3
    assert rep.array("yield_effort_multipliers").shape == rep.array("equilibrium_yield").shape
    assert not [name for name in rep.sections if name.startswith("other_")]


@pytest.mark.parametrize("word", ["nan", "-nan", "-1.#IND", "-nan(ind)"])
def test_failed_values_are_kept(write, text, word):
    rep = read_rep(write("plot.rep", text.replace("# MSY\n 6.577e+06", f"# MSY\n {word}")))
    assert np.isnan(rep.array("msy")).all()


def test_unknown_section_is_kept(write, text):
    rep = read_rep(write("plot.rep", text + "# A new table\n1 2\n3 4\n"))
    assert rep.array("other_a_new_table").tolist() == [[1, 2], [3, 4]]


def test_truncated(write, text):
    for end in (10, text.index("# Total biomass\n"), text.index("# Yield analysis") - 100):
        with pytest.raises(InputError):
            read_rep(write("plot.rep", text[:end]))
    with pytest.raises(InputError, match="cut short in its last line"):
        read_rep(write("plot.rep", text.rstrip()[:-1]))
    read_rep(write("plot.rep", text.rstrip()))
