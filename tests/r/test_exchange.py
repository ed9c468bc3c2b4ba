"""R from Python, through rpy2."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import mfcl_torch as mt
from mfcl_torch import examples, r
from mfcl_torch.r import frq, ini, par, tag
from mfcl_torch.r.embedded import from_r, to_r
from mfcl_torch.r.wire import pack, unpack

TWO_SEX, TAGS = -18336.961928426103, -6957.74747850739  # MULTIFAN-CL's objectives


@pytest.fixture(scope="module")
def demo():
    return mt.evaluate(mt.load(examples.path("demo")))


@pytest.fixture
def save(embedded_r, tmp_path):
    """Saves lists, without the classes and file names that R4MFCL's lack."""

    def saved(name, **lists):
        plain = {k: {f: v for f, v in own.items() if f != "filename"} for k, own in lists.items()}
        code = (
            "saveRDS(..1[[1]], ..2)"
            if name.endswith(".rds")
            else "save(list = c(names(..1), 'other'), file = ..2,"
            "envir = list2env(c(..1, other = sum)))"
        )
        embedded_r(code, to_r(pack(plain)), str(tmp_path / name))
        return tmp_path / name

    return saved


def test_lists_in_rdata_and_rds_files_give_the_originals_objective(save, two_sex):
    lists = {"a": frq.read(str(two_sex / "sex.frq")), "b": par.read(str(two_sex / "final.par"))}
    for files in (
        [save("both.RData", **lists)],
        [two_sex / "final.par", save("frq.rds", a=lists["a"])],
    ):
        assert mt.evaluate(r.load(*files)).objective == pytest.approx(TWO_SEX, abs=1e-3)


def test_an_ini_gives_the_same_model_as_its_file(save):
    folder = Path(__file__).parents[1] / "data_files" / "albacore-1998"
    lists = {"a": frq.read(str(folder / "alb.frq")), "b": ini.read(str(folder / "alb.ini"))}
    with pytest.warns(mt.InputWarning, match="selects every age equally"):
        found = r.load(save("both.RData", **lists))
        wanted = mt.load(folder / "alb.frq", folder / "alb.ini")
    assert found.spec.model_dump_json() == wanted.spec.model_dump_json()


def test_tags_come_from_a_list_or_from_a_folder(save, package):
    folder = package / "inst" / "extdata" / "tags"
    lists = {"frq": frq.read(str(folder / "tag.frq")), "par": par.read(str(folder / "final.par"))}
    wanted = r.load(save("all.RData", **lists, tag=tag.read(str(folder / "tag.tag"))))
    assert mt.evaluate(wanted).objective == pytest.approx(TAGS, abs=1e-3)
    alone = save("no-tags.RData", **lists)
    with pytest.raises(mt.InputError, match=r"needs the file model\.tag"):
        r.load(alone)
    found = r.load(alone, companions=folder).tables["tag_releases"]["count"]
    assert found.equals(wanted.tables["tag_releases"]["count"])


def test_files_that_do_not_make_one_model_are_refused(save, two_sex, tmp_path):
    given = frq.read(str(two_sex / "sex.frq"))
    (tmp_path / "text.rds").write_text("not R's")
    for files, cause in (
        ([save("two.RData", a=given, b=given)], "a second frq"),
        ([save("frq.rds", a=given)], "needs a .frq, and a .par"),
        ([save("other.rds", a={"x": 1})], "holds no R4MFCL-style list"),
        ([tmp_path / "text.rds"], "text.rds: R says"),
        ([tmp_path / "absent.rds"], "no such file"),
    ):
        with pytest.raises(mt.InputError, match=cause):
            r.load(*files)


def test_a_fit_is_written_as_data_frames_and_read_back(embedded_r, demo, tmp_path):
    path = r.write_rds(demo, tmp_path / "fit.rds")
    code = """fit <- readRDS(..1); s <- fit$tables$series
    list(class(fit), class(s), typeof(s$year), all(is.na(s$se) & !is.nan(s$se)), s$estimate)"""
    *kinds, estimates = unpack(from_r(embedded_r(code, str(path))))
    assert kinds == ["mfcl_fit", "data.frame", "integer", True]
    assert estimates == demo.tables["series"]["estimate"].to_pylist()
    assert mt.evaluate(r.load(path)).objective == pytest.approx(demo.objective, abs=1e-9)
    with pytest.raises(mt.InputError, match="already exists"):
        r.write_rds(demo, path)


def test_missing_values_and_labels_survive(embedded_r):
    table = pa.table({"n": [1, None], "x": [None, 0.5], "s": ["NA", None], "b": [None, True]})
    code = "identical(..1, data.frame(n = c(1L, NA), x = c(NA, .5), s = c('NA', NA), b = c(NA, T)))"
    assert embedded_r(code, to_r(pack(table)))[0]
    assert unpack(from_r(to_r(pack(table)))).to_pylist() == table.to_pylist()
    assert unpack(from_r(embedded_r("factor(c('7', NA, '2'))"))) == ["7", None, "2"]


def test_a_rule_in_r_matches_the_built_in_one(embedded_r, demo, tmp_path):
    path = tmp_path / "rule.R"
    path.write_text("limit <- 0.2\nfunction(s) pmin(1, pmax(0, (s$sb_sbf0 - limit) / 0.75))\n")
    scenarios = {
        "r": {"rule": r.harvest_rule(path)},
        "built in": {"rule": {"form": "hockey_stick", "trigger": 0.95}},
    }
    found = mt.project(demo.assessment, years=4, simulations=3, scenarios=scenarios)
    own, built_in = np.split(found.tables["simulations"]["catch"].to_numpy(), 2)
    assert found.tables["rule"]["estimate"].to_numpy().min() < 0.99
    np.testing.assert_allclose(own, built_in, rtol=1e-12)


def test_a_faulty_rule_gives_rs_message(embedded_r):
    with pytest.raises(mt.InputError, match="no quota"):
        r.harvest_rule("function(status) stop('no quota')")({"year": 2030})
    with pytest.raises(mt.InputError, match="must be a function"):
        r.harvest_rule("0.5")


def test_without_rpy2_the_rest_works_and_the_message_says_what_to_install(two_sex):
    code = f"""import sys
sys.modules["rpy2"] = None
from mfcl_torch.r import embedded, frq
frq.read({str(two_sex / "sex.frq")!r})
assert "torch" not in sys.modules
embedded.run("function() NULL")"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError: this needs R, and rpy2 (pip install 'mfcl-torch[r]')" in done.stderr
