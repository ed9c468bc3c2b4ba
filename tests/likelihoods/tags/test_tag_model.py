"""The tag model, against a plain loop over releases and years."""

from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import gammaln

import small
import tagged
from mfcl_torch import InputError
from mfcl_torch.errors import ModelError

RATES = np.array([[0.4, 0.7], [0.6, 0.5], [0.3, 0.9]])  # [release and then pool, fishery]
REGION = {"north": 0, "longline": 0, "south": 1, "troll": 1}


def at_age(length, older=0):
    age = np.interp(length, small.mean_length(np.arange(5)), np.arange(5))
    beyond = age - int(age)
    near = min(beyond, 1 - beyond)
    share = 24 * near**3 - 64 * near**4 + 48 * near**5
    share = share if beyond <= 0.5 else 1 - share
    return np.bincount(np.minimum(int(age) + older + np.arange(2), 4), [1 - share, share], 5)


def caught(numbers, fishing, other):
    return numbers * fishing / (fishing + other) * -np.expm1(-fishing - other)


def by_hand(state, mixing_periods, pool_after, loss):
    """Observed and expected recaptures at age, by release, year and region, after mixing."""
    fishing = state.fishing_mortality().numpy().reshape(2, 6, 5)
    movement, other = state.rates.movement.numpy()[0, 0], small.M + loss
    observed, expected = Counter(), Counter()
    for number, (name, born) in enumerate((("a", 2000), ("b", 2002))):
        numbers = np.zeros((2, 5))
        for release, region, _, length, count in tagged.RELEASES:
            numbers[REGION[region]] += (release == name) * count * at_age(length)
        for year in range(born, 2006):
            if year > born:
                numbers = np.column_stack([[0, 0], numbers[:, :3], numbers[:, 3:].sum(1)])
                numbers = np.einsum("aij,ja->ia", movement, numbers)
            pooled = pool_after is not None and year - born >= pool_after
            for region in range(2):
                rate, own = RATES[2 if pooled else number, region], numbers[region]
                seen = np.zeros(5)
                for release, fishery, when, length, count in tagged.RECAPTURES:
                    if (release, REGION[fishery], when) == (name, region, year):
                        seen += count * at_age(length, year - born)
                f = fishing[region, year - 2000]
                if year - born < mixing_periods:
                    taken = seen.sum() / (rate + 1e-6)
                    f = f * optimize.brentq(
                        lambda k, own=own, f=f, taken=taken: (
                            caught(own, k * f, other).sum() - taken
                        ),
                        0,
                        1e3,
                        xtol=1e-14,
                    )
                else:
                    key = ("pooled" if pooled else name, year, region)
                    observed[key] += seen
                    expected[key] += rate * caught(own, f, other)
                numbers[region] = own * np.exp(-f - other)
    return observed, expected


@pytest.mark.parametrize("distribution", ["poisson", "negative_binomial"])
@pytest.mark.parametrize(
    ("mixing_periods", "pool_after", "loss"), [(0, None, 0), (1, None, 0.1), (2, 3, 0), (1, 1, 0)]
)
def test_the_likelihood_and_the_table(distribution, mixing_periods, pool_after, loss):
    options = {"log_overdispersion": np.log(1.5)} if distribution != "poisson" else {}
    built = tagged.model(
        distribution=distribution,
        mixing_periods=mixing_periods,
        pool_after=pool_after,
        loss_rate=loss or None,
        reporting_rate=RATES,
        **options,
    )
    state = built.state(built.layout.start)
    observed, expected = by_hand(state, mixing_periods, pool_after, loss)
    x, mean = (np.concatenate(list(found.values())) for found in (observed, expected))
    x, mean = x[mean > 0], mean[mean > 0]
    whole = np.floor(x)  # scipy takes whole counts, so the rest is written out
    if distribution == "poisson":
        rest = (x - whole) * np.log(mean)
        log_density = stats.poisson.logpmf(whole, mean) + rest
    else:
        size = mean / 1.5
        rest = gammaln(size + x) - gammaln(size + whole) + (x - whole) * np.log(1.5 / 2.5)
        log_density = stats.nbinom.logpmf(whole, size, 1 / 2.5) + rest
    log_density += gammaln(whole + 1) - gammaln(x + 1)
    assert small.terms(state)["tags"] == pytest.approx(-log_density.sum(), abs=1e-6)

    found = tagged.results(built)["tag_recaptures"]
    assert found["observed"].sum() == pytest.approx(sum(row[-1] for row in tagged.RECAPTURES))
    year = built.data.incidents.year[found["incident"]]
    for row in np.flatnonzero(~found["mixing"]):
        key = (found["release"][row], year[row], REGION[found["region"][row]])
        assert found["predicted"][row] == pytest.approx(expected[key][found["age"][row] - 1])
        assert found["observed"][row] == pytest.approx(observed[key][found["age"][row] - 1])


@pytest.mark.parametrize(
    ("mixing_periods", "pool_after", "loss"), [(0, None, 0), (1, None, 0.1), (1, 3, 0)]
)
def test_recaptures_conditioned_on_their_number(mixing_periods, pool_after, loss):
    built = tagged.model(
        distribution="conditioned",
        concentration=4.0,
        mixing_periods=mixing_periods,
        pool_after=pool_after,
        loss_rate=loss or None,
        reporting_rate=RATES,
    )
    state, log_density, fitted = built.state(built.layout.start), 0.0, {}
    observed, expected = by_hand(state, mixing_periods, pool_after, loss)
    for name, year in {key[:2] for key in observed}:
        x, mean = (np.array([own[name, year, r] for r in (0, 1)]) for own in (observed, expected))
        fitted[name, year] = x.sum() * mean / mean.sum()
        x, size = x[mean > 0], 4 * mean[mean > 0] / mean.sum()
        log_density += gammaln(x.sum() + 1) + gammaln(4) - gammaln(x.sum() + 4)
        log_density += np.sum(gammaln(x + size) - gammaln(x + 1) - gammaln(size))
    assert small.terms(state)["tags"] == pytest.approx(-log_density, abs=1e-8)

    found = tagged.results(built)["tag_recaptures"]
    year = built.data.incidents.year[found["incident"]]
    for row in np.flatnonzero(~found["mixing"]):
        at_age = fitted[found["release"][row], year[row]][REGION[found["region"][row]]]
        assert found["predicted"][row] == pytest.approx(at_age[found["age"][row] - 1])


def test_conditioned_recaptures_say_nothing_of_how_many_tags_survive():
    def misfit(scale):
        options = {"distribution": "conditioned", "mixing_periods": 0}
        fewer = [(*row[:-1], scale * row[-1]) for row in tagged.RELEASES]
        built = tagged.model(tagged.tables(fewer), reporting_rate=scale * RATES, **options)
        return small.terms(built.state(built.layout.start))["tags"]

    assert misfit(0.5) == pytest.approx(misfit(1.0), rel=1e-12)


def test_with_no_recapture_after_mixing_there_is_nothing_to_condition():
    built = tagged.model(distribution="conditioned", mixing_periods=9)
    assert small.terms(built.state(built.layout.start))["tags"] == 0
    assert np.isfinite(small.gradient(built, built.layout.start)[1]).all()


def test_multifans_loss_thins_each_release_and_scales_all_by_the_first():
    def predicted(**options):
        found = tagged.results(tagged.model(as_multifan=True, mixing_periods=0, **options))
        own = found["tag_recaptures"]["release"] == "b"
        incident = found["tag_recaptures"]["incident"][own]
        return np.bincount(incident % 6, found["tag_recaptures"]["predicted"][own])[2:]

    kept = np.exp(-0.3 * np.arange(4) - 2 * 0.1)
    assert predicted(multifan_loss=[0.1, 0.3]) == pytest.approx(kept * predicted(), rel=1e-4)


def test_the_weight_multiplies_the_likelihood_alone():
    plain, light = (tagged.model(reporting_rate=0.01, weight=weight) for weight in (1, 0.25))
    plain, light = (small.terms(built.state(built.layout.start)) for built in (plain, light))
    assert light == pytest.approx(plain | {"tags": plain["tags"] / 4})


def test_attrition_and_that_a_mixing_period_takes_its_recaptures():
    found = tagged.results(tagged.model())["tag_attrition"]
    assert found["steps_at_liberty"].tolist() == [0, 1, 2, 3, 4, 5]
    assert found["observed"] == pytest.approx([21, 9, 0, 2, 1, 0])
    assert found["mixing"].tolist() == [True] + [False] * 5
    assert found["predicted"][0] == pytest.approx(21, rel=1e-5)


@pytest.mark.parametrize("pool_after", [None, 2])
def test_rates_by_fishery_equal_rates_by_release_with_identical_rows(pool_after):
    by_fishery = tagged.model(reporting_rate={"value": [0.4, 0.7]}, pool_after=pool_after)
    rows = {"value": [[0.4, 0.7]] * 3, "share": []}
    by_release = tagged.model(reporting_rate=rows, pool_after=pool_after)
    assert by_release.layout.size > by_fishery.layout.size
    assert tagged.objective(by_release) == pytest.approx(tagged.objective(by_fishery), rel=1e-13)


def test_a_shared_rate_has_one_prior():
    prior = {"mean": 0.6, "weight": 10.0}
    built = tagged.model(reporting_rate={"value": [0.4, 0.7], "prior": prior})
    found = small.terms(built.state(built.layout.start))["likelihood_priors"]
    assert found == pytest.approx(10 * (0.2**2 + 0.1**2))


def test_grouped_fisheries_are_fitted_as_their_sum():
    fisheries = [{"name": name, "region": "north"} for name in ("longline", "troll")]
    rows = [row for row in tagged.RECAPTURES if row[0] == "a" and row[2] > 2000]

    def objective(rows, **options):
        given = tagged.tables(tagged.RELEASES[:2], rows)
        return tagged.objective(tagged.model(given, sections={"fisheries": fisheries}, **options))

    relabelled = [(row[0], "troll", *row[2:]) for row in rows]
    assert objective(rows, groups=[1, 1]) == pytest.approx(objective(relabelled, groups=[1, 1]))
    assert objective(rows) != pytest.approx(objective(relabelled))


def test_tags_of_unknown_sex_fit_as_one_stock_if_the_sexes_are_alike():
    apart = tagged.model(sections={"stocks": small.SEXES})
    found, expected = (small.terms(m.state(m.layout.start)) for m in (apart, tagged.model()))
    assert found["tags"] == pytest.approx(expected["tags"], rel=1e-10)


def test_recaptures_need_no_likelihood_entry():
    plain = small.model(tagged.tables(), movement={}, **small.TWO_REGIONS)
    assert tagged.objective(plain) == tagged.objective(tagged.model())


def test_too_large_a_mixing_catch_is_scaled_down_and_penalised():
    built = tagged.model(reporting_rate=0.01, excess_weight=2.0)
    shares = np.array([12 / 500, 9 / 400]) / (0.01 + 1e-6)
    found = small.terms(built.state(built.layout.start))
    assert found["tag_mixing"] == pytest.approx(2 * np.sum((shares - 0.78) ** 2))
    assert np.isfinite(small.gradient(built, built.layout.start)[1]).all()


@pytest.mark.parametrize(
    ("releases", "recaptures", "message"),
    [
        ([], [("c", "troll", 2003, 66.0, 1.0)], "row 8: unknown release 'c'"),
        ([], [("b", "troll", 2001, 66.0, 1.0)], "before its release"),
        ([], [("b", "troll", 2009, 66.0, 1.0)], "no catch record"),
        ([], [("b", "troll", 2003, 66.0, 500.0)], "more recaptures than fish"),
        ([], [("b", "troll", 2003, 80.0, 1.0)], "no fish of about this length"),
        ([("b", "north", 2002, 50.0, 1.0)], [], "the same region, date and stocks"),
        ([("c", "north", 1990, 50.0, 1.0)], [], "before the model's first step"),
        ([("c", "north", 2010, 50.0, 1.0)], [], "after the model's last record"),
        ([("pooled", "north", 2002, 50.0, 1.0)], [], "kept for pooled tags"),
    ],
)
def test_impossible_records_are_refused(releases, recaptures, message):
    with pytest.raises(InputError, match=message):
        tagged.model(tagged.tables(tagged.RELEASES + releases, tagged.RECAPTURES + recaptures))


def test_bad_options_are_refused():
    with pytest.raises(ModelError, match="mixing_periods has 3 values for 2 releases"):
        tagged.model(mixing_periods=[1, 1, 1])
    for option in ("ceiling", "loss", "release_floor"):
        with pytest.raises(ValueError, match="need as_multifan"):
            tagged.model(**{f"multifan_{option}": 0.7})
    with pytest.raises(ValueError, match="loss_rate or multifan_loss, but not both"):
        tagged.model(as_multifan=True, multifan_loss=0.1, loss_rate=0.1)
    with pytest.raises(ValueError, match="a conditioned distribution has no log_overdispersion"):
        tagged.model(distribution="conditioned", log_overdispersion=0.0)
    with pytest.raises(ValueError, match="a negative_binomial distribution has no concentration"):
        tagged.model(concentration=5.0)
    with pytest.raises(ModelError, match="tag_releases table is missing"):
        tagged.model({"tag_recaptures": tagged.tables()["tag_recaptures"]})
    with pytest.raises(ModelError, match="tag_recaptures table is missing"):
        small.model({"tag_releases": tagged.tables()["tag_releases"]}, **small.TWO_REGIONS)
