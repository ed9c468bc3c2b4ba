"""Flags and versions that reach the tags: what is followed, what is warned of and what stops."""

import re
import shutil

import numpy as np
import pytest

import small
from data_files.cases import HERE
from mfcl_converters import FlagSetting
from mfcl_torch import InputError, InputWarning
from mfcl_torch.legacy.run import read_run
from mfcl_torch.legacy.translate import translate
from mfcl_torch.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

TAGS, UNTAGGED = HERE / "tags-catch-errors/tag.frq", HERE / "albacore-1998/alb.frq"
SPECIES, SEXES = HERE / "two-species-tags/spp.frq", HERE / "two-sex-tags/sex.frq"
LOSS, CONDITIONED, POISSON, APART = (1, 360, 1), (1, 249, 1), (1, 111, 2), (-999, 32, 0)


def built(frq, *settings, loss=None):
    run = read_run(frq, frq.parent / "rough/rough.par")
    for setting in settings:
        run.flags.apply(FlagSetting(*setting))
    if loss is not None:
        run.values["tag_loss"][:] = loss
    translation = translate(run)
    return Model(translation.spec, translation.tables)


def terms(model):
    return small.terms(model.state(model.layout.start))


def objective(*given, **options):
    return sum(terms(built(*given, **options)).values())


def test_with_no_tags_their_flags_do_nothing():
    parest = [(1, number, 1) for number in (101, 177, 249, 325, 326, 358, 360, 372)]
    age = [(2, number, 1) for number in (96, 100, 105, 117, 118, 119, 121, 122, 198)]
    assert built(UNTAGGED, *parest, *age).spec.model_dump() == built(UNTAGGED).spec.model_dump()


def test_with_no_tags_their_parameters_and_priors_are_left_over():
    rates = [(-999, 33, 1), (-999, 34, 1), (-1, 34, 2), (-999, 35, 10), (-999, 36, 50)]
    model, plain = (
        built(UNTAGGED, *rates, (1, 111, 4), (-999, 43, 1), (-999, 44, 1)),
        built(UNTAGGED),
    )
    assert model.layout.size == plain.layout.size + 3
    added = sum(terms(model).values()) - sum(terms(plain).values())
    assert added == pytest.approx(2 * 10 * (1 - 0.5) ** 2)


@pytest.mark.parametrize(
    ("frq", "settings", "message"),
    [
        (TAGS, [(1, 101, 1)], "parest flag 101"),
        (TAGS, [(1, 372, 10)], "parest flag 372"),
        (TAGS, [(2, 105, 1), CONDITIONED], "age flag 105"),
        (TAGS, [(2, 118, 30)], "age flag 118"),
        (TAGS, [(1, 111, 5)], "parest flag 111"),
        (TAGS, [(1, 177, -1)], "parest flag 177.*at least 0"),
        (TAGS, [(1, 306, 400), (1, 358, 200)], "parest flag 358.*above 300"),
        (SEXES, [CONDITIONED], "parest flag 249.*releases of several stocks"),
    ],
)
def test_a_flag_that_would_act_is_refused(frq, settings, message):
    with pytest.raises(InputError, match=message):
        built(frq, *settings)


def test_a_loss_rate_below_zero_is_refused():
    with pytest.raises(InputError, match=r"parest flag 360.*tag group 2 has a rate below 0"):
        built(TAGS, LOSS, loss=[0, -0.1, 0, 0, 0])


def test_the_weight_on_too_large_a_mixing_catch():
    def weight(given):
        return built(TAGS, (2, 117, given)).forms["likelihood[tags]"].excess_weight

    assert [*weight(0), *weight(2e9), *weight(-1)] == pytest.approx(np.repeat([0.01, 0.2, 0], 5))


@pytest.mark.parametrize("likelihood", [POISSON, CONDITIONED])
def test_no_groups_are_a_group_for_each_fishery(likelihood):
    """MULTIFAN-CL gives only one of each pair: the Poisson apart, and the conditioned grouped."""
    assert objective(TAGS, likelihood, APART) == pytest.approx(objective(TAGS, likelihood))


@pytest.mark.parametrize(
    ("frq", "setting", "message"),
    [
        (TAGS, LOSS, r"scales recaptures by exp\(-2 rate\)"),
        (TAGS, POISSON, "adds stray memory"),
        (SPECIES, LOSS, "the tag loss of other releases"),
        (SEXES, LOSS, "the tag loss of other releases"),
        (SPECIES, (2, 96, 2), "ages all recaptures by the first stock's growth"),
    ],
)
def test_a_fault_of_the_original_is_warned_of(frq, setting, message):
    with pytest.warns(InputWarning, match=message):
        built(frq, setting, loss=np.arange(5 if frq == TAGS else 6) / 10)


def test_each_release_of_several_stocks_has_the_loss_of_its_own_group():
    """MULTIFAN-CL gave this with the rates listed stock by stock, as it reads them."""
    found = objective(SPECIES, LOSS, loss=[0.1, 0.05, 0.2, 0, 0.05, 0.15])
    assert found == pytest.approx(-12303.7357517972, abs=2e-4)


def a_month_later(tmp_path, fisheries):
    folder = shutil.copytree(TAGS.parent, tmp_path / "case")
    records = rf"(?m)^(20\d\d) (\d+) 1 ([{fisheries}]) "
    text = re.sub(records, lambda m: f"{m[1]} {int(m[2]) + 1} 1 {m[3]} ", TAGS.read_text())
    (folder / TAGS.name).write_text(text)
    return folder / TAGS.name


def test_with_two_periods_a_step_each_loses_tags_and_is_conditioned(tmp_path):
    """The numbers are MULTIFAN-CL's."""
    frq, loss = a_month_later(tmp_path, "24"), [0.1, 0.05, 0.2, 0, 0.05]
    assert objective(frq, LOSS, loss=loss) == pytest.approx(-5053.63755226953, abs=2e-4)
    assert objective(frq, CONDITIONED) == pytest.approx(-5469.04736321485, abs=2e-4)


def test_regions_with_different_periods(tmp_path):
    frq, loss = a_month_later(tmp_path, "2"), [0.1, 0.05, 0.2, 0, 0.05]
    assert objective(frq, LOSS, loss=loss) == pytest.approx(-5135.99345753479, abs=2e-4)
    with pytest.warns(InputWarning, match="conditioned on their number in each step"):
        model = built(frq, CONDITIONED)
    state = model.state(model.layout.start)
    tables = model.forms["likelihood[tags]"].tables(state.values["likelihood[tags]"][0], state)
    found = tables["tag_recaptures"]
    step = model.data.timeline.step[model.data.incidents.period[found["incident"]]]
    observed, predicted = (np.bincount(step, found[key]) for key in ("observed", "predicted"))
    assert predicted == pytest.approx(observed, abs=1e-3)


def test_an_old_version_gives_the_tag_likelihood_that_it_recorded(reference):
    folder = reference / "formats-only/skipjack-2014"
    run = read_run(folder / "skj.frq", folder / "11.par")
    translation = translate(run)
    found = terms(Model(translation.spec, translation.tables))["tags"]
    assert found == pytest.approx(run.values["tag_likelihood"], abs=0.005)
