import json

import pytest

import mfcl_torch as mt
from mfcl_converters.errors import warn
from mfcl_torch import InputError, InputWarning, diagnostics
from mfcl_torch.diagnostics import restarts, worker


def jitter(fit, out, **settings):
    ran = []
    found = diagnostics.jitter(fit, out, workers=1, progress=ran.append, **settings)
    return found, [now.run for now in ran]


def test_a_rerun_does_only_what_is_missing(demo, saved, tmp_path):
    def interrupt(now):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        diagnostics.jitter(demo, tmp_path, runs=2, workers=1, progress=interrupt)
    first, ran = jitter(saved, tmp_path, runs=2.0)
    assert (ran, first.summary["reused"]) == (["jitter-002"], 1)
    again, ran = jitter(demo, tmp_path, runs=2)
    assert not ran
    assert again.tables == first.tables == diagnostics.load_diagnostic(tmp_path).tables
    kept = mt.load_fit(tmp_path / "runs" / "jitter-002")
    assert kept.objective == first.tables["runs"]["objective"][2].as_py()

    with pytest.raises(InputError, match="jitter-001 had other settings"):
        jitter(demo, tmp_path, runs=2, seed=2)
    with pytest.raises(InputError, match="it holds a jitter"):
        diagnostics.aspm(demo, tmp_path)
    with pytest.raises(InputError, match="runs of another model"):
        jitter(kept, tmp_path)
    assert jitter(demo, tmp_path, runs=1, seed=2, overwrite=True)[1] == ["jitter-001"]
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["jitter-001"]


def test_a_failed_run_is_flagged_and_tried_again(demo, tmp_path, monkeypatch):
    real = restarts._restart

    def faulty(base, number, **rest):
        return 1 / 0 if number == 1 else real(base, number=number, **rest)

    with monkeypatch.context() as patch, pytest.warns(InputWarning, match="jitter-001 failed"):
        patch.setattr(restarts, "_restart", faulty)
        patch.delenv("MFCL_TORCH_DEBUG", raising=False)
        found, _ = jitter(demo, tmp_path, runs=2)
    assert (found.summary["failed"], found.summary["same"]) == (["jitter-001"], 1)
    assert "ZeroDivisionError" in found.tables["runs"]["message"][1].as_py()
    found, ran = jitter(demo, tmp_path, runs=2)
    assert (ran, found.summary["converged"]) == (["jitter-001"], 2)


def test_a_run_cut_short_is_not_counted_and_goes_again_with_more_room(demo, tmp_path):
    with pytest.warns(InputWarning, match="did not converge"):
        found, _ = jitter(demo, tmp_path, runs=1, max_evaluations=3)
    assert (found.summary["not_converged"], found.summary["higher"]) == (["jitter-001"], 0)
    assert jitter(demo, tmp_path, runs=1)[0].summary["same"] == 1


def test_the_warnings_of_runs_are_passed_on(demo, monkeypatch):
    def doubtful(base, **rest):
        warn(None, None, "too few fish")
        return demo

    monkeypatch.setattr(restarts, "_restart", doubtful)
    with pytest.warns(InputWarning, match="jitter-001 and 2 more: too few fish"):
        jitter(demo, None, runs=3)


def test_a_worker_of_another_release_refuses():
    outcome = worker.execute(None, "0.0.0", None, None)
    assert outcome.fit is None
    assert "needs 0.0.0" in outcome.message


def test_no_fit_is_overwritten(demo, saved, tmp_path):
    with pytest.raises(InputError, match="might be replaced"):
        diagnostics.aspm(saved, saved, overwrite=True)
    demo.save(tmp_path / "runs" / "mine")
    with pytest.raises(InputError, match="not a diagnostic's run"):
        diagnostics.aspm(saved, tmp_path, overwrite=True)
    assert mt.load_fit(tmp_path / "runs" / "mine").objective == demo.objective


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"wokers": 2}, "did you mean 'workers'"),
        ({"runs": 2.5}, "whole number"),
        ({"runs": 0}, "from 1"),
        ({"spread": float("nan")}, "finite"),
        ({"tolerance": 0}, "above 0"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:0"}, "give only one"),
    ],
)
def test_bad_options(demo, settings, message):
    with pytest.raises(InputError, match=message):
        diagnostics.jitter(demo, **settings)


def test_the_loader_checks_what_it_reads(tmp_path):
    with pytest.raises(InputError, match=r"no diagnostic\.json"):
        diagnostics.load_diagnostic(tmp_path)
    for version, message in ((2, "upgrade"), (1, "damaged")):
        content = {"format_version": version, "summary": {}, "tables": []}
        (tmp_path / "diagnostic.json").write_text(json.dumps(content))
        with pytest.raises(InputError, match=message):
            diagnostics.load_diagnostic(tmp_path)
