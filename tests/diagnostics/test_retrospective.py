import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import mfcl_torch as mt
import small
from mfcl_torch import InputError, diagnostics, examples
from mfcl_torch.diagnostics.hindcast import hindcast
from mfcl_torch.diagnostics.peeling import peeled
from mfcl_torch.model import Model


def shorter(model, years):
    found = peeled(model.data, years)
    return Model(found.spec, found.tables)


def value(fit, quantity, year):
    own = (pc.field("quantity") == quantity) & (pc.field("year") == year)
    return fit.tables["series"].filter(own)["estimate"][0].as_py()


def test_peels_match_fresh_fits_of_the_shorter_data(demo):
    found, given, departures = (
        diagnostics.retro(demo, peels=2, workers=1),
        examples.path("demo"),
        [],
    )
    for last in (2023, 2022):
        model = mt.load(given)
        tables = {name: own.filter(pc.field("year") <= last) for name, own in model.tables.items()}
        fresh = mt.fit(mt.Assessment(model.spec, tables), hessian=False, threads=1)
        (row,) = found.tables["runs"].filter(pc.field("last_year") == last).to_pylist()
        assert row["objective"] == pytest.approx(fresh.objective, abs=1e-6)
        own, full = (value(fit, "spawning_biomass", last) for fit in (fresh, demo))
        departures.append((own - full) / full)
    rho = {row["quantity"]: row["rho"] for row in found.summary["rho"]}
    assert rho["spawning_biomass"] == pytest.approx(np.mean(departures), abs=1e-5)

    rows, index = found.tables["hindcast"].to_pylist(), model.tables["indices"]["index"].to_numpy()
    assert [row["year"] for row in rows] == [2024, 2023]
    error = np.abs(np.log(index[[-1, -2]] / [row["predicted"] for row in rows])).mean()
    naive = np.abs(np.diff(np.log(index[-3:]))).mean()
    assert found.summary["skill"][0]["mase"] == pytest.approx(error / naive)


def surveyed(index, method="conditioned", **sections):
    tables = {
        "catches": small.records(catch=np.linspace(3000, 15000, 6), effort=np.linspace(1, 3, 6)),
        "indices": small.records(["survey"], index=index),
    }
    return small.model(
        tables, fisheries=["longline", "survey"], catch={"method": method}, **sections
    )


@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_a_hindcast_of_exact_data_is_exact_and_sees_no_later_index(method):
    """Recruitment is level here, so the year ahead is known."""
    level = {"form": "constant", "log_q": {"value": -2.5}}
    more = {"catchability": [level]} if method == "errors" else {}
    truth = surveyed(1.0, method, **more)
    exact = mt.evaluate(mt.Assessment(truth.spec, truth.data.tables)).tables
    index = exact["indices_fit"]["predicted"].to_numpy()
    tables = dict(truth.data.tables, indices=small.records(["survey"], index=index * [*[1] * 5, 7]))
    catches = exact["catches_fit"]["predicted"]
    tables["catches"] = small.records(catch=catches.to_numpy(), effort=np.linspace(1, 3, 6))
    whole = Model(truth.spec, tables)
    (row,) = hindcast(shorter(whole, 1), whole).to_pylist()
    assert (row["year"], row["naive"]) == (2005, pytest.approx(index[4]))
    assert row["predicted"] == pytest.approx(index[5], rel=1e-6)
    assert row["observed"] == pytest.approx(7 * index[5])


def test_a_peel_keeps_each_value_with_its_date():
    model = small.mixed("errors")
    x = small.jittered(model)
    model = Model(model.spec.with_values(model.layout.values(x)), model.data.tables)
    peel, before = shorter(model, 1), dict(zip(model.layout.labels(), x, strict=True))
    after = dict(zip(peel.layout.labels(), peel.layout.start, strict=True))
    assert after.keys() == {label for label in before if "2003" not in label}
    assert all(after[label] == before[label] for label in after if "log_q" not in label)
    assert np.isfinite(small.gradient(peel, peel.layout.start)[1]).all()


def test_fisheries_samples_and_blocks_that_begin_late():
    tables = {
        "catches": pa.concat_tables(
            [small.records(catch=3000.0), small.records(["new"], [2005], catch=9000.0)]
        ),
        "indices": pa.concat_tables(
            [
                small.records(["old"], index=np.arange(1.0, 7)),
                small.records(["late"], [2005], index=2.0),
            ]
        ),
        "lengths": small.sample([1, 5, 9, 4], year=2005),
    }
    model = small.model(
        tables,
        fisheries=["longline", "new", "late", "old"],
        likelihood=[{"form": "index", "sd": [0.5, 0.1]}],
        selectivity=[{"breaks": [2005], "age_50": {"value": [2.0, 3.0]}}],
    )
    peel = shorter(model, 1)
    alone = small.model(
        {
            "catches": small.records(years=range(2000, 2005), catch=3000.0),
            "indices": small.records(["old"], range(2000, 2005), index=np.arange(1.0, 6)),
        },
        fisheries=["longline", "old"],
        likelihood=[{"form": "index", "sd": 0.1}],
        selectivity=[{"age_50": {"value": 2.0}}],
    )
    one, other = (small.terms(own.state(own.layout.start)) for own in (peel, alone))
    assert one == pytest.approx(other)


@pytest.mark.parametrize("basis", [False, True])
def test_polynomial_recruitment_starts_from_the_same_recruits(basis):
    year = {"terms": 6}
    if basis:
        year["basis"] = np.linalg.qr(np.vander(np.linspace(-1, 1, 6), increasing=True))[0].T
    coefficients = {"value": np.linspace(-0.5, 0.5, 6)}
    recruitment = {"form": "polynomial", "year": year, "coefficients": coefficients}
    model = surveyed(1.0, recruitment=recruitment)
    peel = shorter(model, 2)
    full, short = (own.state(own.layout.start).biology[0].recruits for own in (model, peel))
    assert peel.spec.recruitment.year.terms == 4
    np.testing.assert_allclose(short, full[:4])


@pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")
def test_a_peel_of_a_tagged_stock_has_no_later_tags(simulated):
    folder = simulated / "tags-catch-conditioned"
    given = mt.load(folder / "tag.frq", folder / "final.par")
    model = Model(given.spec, given.tables)
    last_release = pc.max(model.data.tables["tag_releases"]["year"]).as_py()
    peel = shorter(model, int(model.data.timeline.year[-1]) - last_release + 1)
    for name in ("tag_releases", "tag_recaptures"):
        assert peel.data.tables[name] == model.data.tables[name].filter(
            pc.field("year") < last_release
        )
    assert np.isfinite(small.gradient(peel, peel.layout.start)[1]).all()


def test_too_many_peels(demo):
    with pytest.raises(InputError, match="fewer than 3 years"):
        diagnostics.retro(demo, peels=28)
