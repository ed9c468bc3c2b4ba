import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcl_torch.estimation.comparison import Candidate, compare
from mfcl_torch.estimation.uncertainty import Uncertainty, interval

HESSIAN = np.array([[4.0, 1, 0.5], [1, 3, 0.2], [0.5, 0.2, 2e6]])
FREE = np.zeros(3, bool)


def test_errors_follow_the_delta_method():
    found, covariance, slope = Uncertainty(HESSIAN, FREE), np.linalg.inv(HESSIAN), [2, -1, 30.0]
    assert found.positive_definite
    assert_allclose(found.covariance(), covariance)
    assert_allclose(found.errors(np.array([slope])), np.sqrt(slope @ covariance @ slope))


def test_a_parameter_on_a_bound_does_not_spoil_the_rest():
    hessian = HESSIAN.copy()
    hessian[2, 2] = -5
    found = Uncertainty(hessian, np.array([False, False, True]))
    assert found.positive_definite
    assert_allclose(found.errors(), np.sqrt([3 / 11, 4 / 11, 0]))


def test_confounded_parameters_are_named_and_have_no_error_but_their_sum_has():
    found = Uncertainty(np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 4]]), FREE)
    assert not found.positive_definite
    assert sorted(found.weakest(1)[0].parameters) == [0, 1]
    assert_allclose(found.errors(), [np.nan, np.nan, 0.5])
    assert_allclose(found.errors(np.array([[1.0, 1, 0]])), 1)


def test_intervals_of_positive_quantities_are_on_the_log_scale():
    estimate, se = np.array([10.0]), np.array([2.0])
    assert_allclose(interval(estimate, se, False), [[6.08], [13.92]], atol=1e-3)
    assert_allclose(interval(estimate, se, True), [[6.757], [14.799]], atol=1e-3)


@pytest.mark.parametrize(
    ("log_likelihood", "parameters", "printed"),
    [
        (57268.4, 876, "1.6e-116"),
        (57491.9, 899, "6.38e-23"),
        (57519.7, 892, "8.54e-10"),
        (57127.0, 887, "1.4e-179"),
        (57430.3, 900, "7.97e-50"),
    ],
)
def test_the_bayes_factors_of_fournier_et_al_1998_table_1(log_likelihood, parameters, printed):
    models = [Candidate("base", -57543.7, 901), Candidate("other", -log_likelihood, parameters)]
    row = compare(models)[1]
    assert f"{row['bayes_factor']:.{printed.index('e') - 2}e}" == printed
    assert row["evidence"] == "overwhelming against other"


def test_the_likelihood_ratio_test_and_aic():
    first, second = compare([Candidate("small", 100.0, 3), Candidate("large", 97.0, 5)])
    assert (first["aic"], second["aic"], first["delta_aic"]) == (206, 204, 2)
    assert second["p_value"] == pytest.approx(np.exp(-3))  # chi-squared, two degrees of freedom
