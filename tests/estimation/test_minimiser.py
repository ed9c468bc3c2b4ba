import numpy as np
import pytest
import scipy.optimize
import torch
from numpy.testing import assert_allclose

from mfcl_torch.estimation import lbfgs, preconditioner
from mfcl_torch.estimation.bounds import Unbounded
from mfcl_torch.estimation.derivatives import (
    Objective,
    Penalised,
    Workload,
    jacobian,
)
from mfcl_torch.estimation.hopping import Neighbourhood, RuggedParameters
from mfcl_torch.estimation.minimiser import Goal, Minimiser


def objective(function, size, lower=-np.inf, upper=np.inf):
    bounds = (np.broadcast_to(bound, size).astype(float) for bound in (lower, upper))
    return Objective(lambda x, order: function(x), *bounds, torch.device("cpu"))


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def stiff_matrix(size, condition, seed=0):
    rotation = np.linalg.qr(np.random.default_rng(seed).standard_normal((size, size)))[0]
    return rotation * np.geomspace(1, condition, size) @ rotation.T


def test_the_gradient_hessian_and_jacobian_are_those_written_out():
    x, function = np.linspace(-1, 2, 7), objective(rosenbrock, 7)
    assert_allclose(function.value_and_gradient(x)[1], scipy.optimize.rosen_der(x))
    assert_allclose(function.hessian(x), scipy.optimize.rosen_hess(x))
    for rows in (3, 30):  # by rows, and by columns
        matrix, point = np.arange(rows * 7.0).reshape(rows, 7), torch.tensor(x, requires_grad=True)
        found = jacobian(torch.tensor(matrix) @ point.exp(), point, Workload(point.device, 1))
        assert_allclose(found, matrix * np.exp(x))


def test_a_changed_function_is_followed_once_the_objective_is_told():
    weight, x = [1.0], np.ones(3)
    changing = objective(lambda x: weight[0] * x @ x, 3)
    assert [changing.value_and_gradient(x)[0] for _ in range(8)] == [3.0] * 8
    weight[0] = 2.0
    changing.forget()
    assert changing.value_and_gradient(x)[0] == 6.0


def test_a_penalty_adds_to_the_value_gradient_and_hessian():
    x, both = (
        np.linspace(-1, 2, 7),
        Penalised(objective(rosenbrock, 7), lambda x, order: x @ x, torch.device("cpu")),
    )
    assert both.value(x) == pytest.approx(scipy.optimize.rosen(x) + x @ x)
    assert_allclose(both.value_and_gradient(x)[1], scipy.optimize.rosen_der(x) + 2 * x)
    assert_allclose(both.hessian(x), scipy.optimize.rosen_hess(x) + 2 * np.eye(7))


def test_lbfgs_solves_a_quadratic_that_outlasts_its_memory():
    curvature, values = np.geomspace(1, 1e4, 400), []

    def function(z):
        values.append(z @ (curvature * z) / 2 - z.sum())
        if values[-1] < -(0.5 / curvature).sum() * (1 - 1e-9) or len(values) == 2000:
            raise StopIteration
        return values[-1], curvature * z - 1

    with pytest.raises(StopIteration):
        lbfgs.descend(function, -np.ones(400))
    assert lbfgs._MEMORY < len(values) < 2000


@pytest.mark.parametrize("downhill", [0.0, 30.0])
def test_a_large_preconditioner_descends_and_inverts_a_sound_hessian(downhill):
    hessian, gradient = stiff_matrix(600, 1e4) - downhill * np.eye(600), np.ones(600)
    mapped = preconditioner.Preconditioner(hessian.copy(), 1e-9)
    step = mapped(mapped(gradient, True))
    assert step @ gradient > 0
    if not downhill:
        assert_allclose(hessian @ step, gradient, atol=0.01)


def test_it_follows_a_curved_valley():
    found = Minimiser(objective(rosenbrock, 20)).minimise(np.zeros(20), Goal(1e-8))
    assert_allclose(found.x, 1, atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_stiff_problem_with_bounds_agrees_with_bounded_least_squares(seed):
    random, root = np.random.default_rng(seed), np.linalg.cholesky(stiff_matrix(30, 1e9, seed)).T
    target = root @ random.standard_normal(30)
    lower, upper = random.choice([-np.inf, -0.5], 30), random.choice([np.inf, 0.5], 30)
    squares = objective(
        lambda x: ((torch.tensor(root) @ x - torch.tensor(target)) ** 2).sum(), 30, lower, upper
    )
    found = Minimiser(squares).minimise(np.zeros(30), Goal())
    expected = scipy.optimize.lsq_linear(root, target, (lower, upper), "bvls", tol=1e-15).x
    assert ((expected == lower) | (expected == upper)).any()
    assert found.max_gradient < 1e-4
    assert_allclose(found.x, expected, atol=1e-4)


def test_it_leaves_a_bound_and_steps_back_from_where_the_objective_is_undefined():
    function = objective(lambda x: (x[0] - 1) ** 2 + 50 * x[1] - x[1].log(), 2, [0, -9], [5, 9])
    assert_allclose(Minimiser(function).minimise(np.array([0.0, 3]), Goal(1e-7)).x, [1, 0.02])


def test_it_stops_at_the_limit_on_evaluations():
    function = objective(rosenbrock, 20)
    found = Minimiser(function).minimise(np.zeros(20), Goal(evaluations=10))
    assert function.evaluations <= 12
    assert found.value < 19


def test_an_inherited_hessian_keeps_known_rows_and_works_out_the_new():
    x = np.array([0.5, 1.0, 2.0])
    minimiser, expected = Minimiser(objective(rosenbrock, 3)), scipy.optimize.rosen_hess(x)
    minimiser.inherit(np.array([[1.0, 2], [2, 3]]), np.array([1, -1, 0]), x)
    expected[np.ix_([0, 2], [0, 2])] = [[3, 2], [2, 1]]
    assert_allclose(minimiser.hessian, expected)


def test_unbounded_coordinates_go_there_and_back_with_the_right_slopes():
    coordinates = Unbounded(np.array([-np.inf, 1, -np.inf, 2]), np.array([np.inf, np.inf, 3, 8]))
    x, step = np.array([-4, 2.5, 1, 7]), 1e-5
    u = coordinates.free(x)
    below, at, above = (coordinates.bounded(u + n * step) for n in (-1, 0, 1))
    assert_allclose(at[0], x)
    for order in (1, 2):
        assert_allclose(at[order], (above[order - 1] - below[order - 1]) / (2 * step), atol=1e-8)


@pytest.mark.parametrize("downhill", [0.0, 1.5, 1e4])
def test_the_preconditioner_inverts_a_sound_hessian_and_descends_on_any(downhill):
    """The last Hessian is singular. The damping keeps the inverse's eigenvalues within 1e8 of one
    another, so that rounding cannot decide the sign of the least."""
    hessian, damping = stiff_matrix(8, 1e4) - downhill * np.eye(8), 1e-3
    mapped = preconditioner.Preconditioner(hessian.copy(), damping)
    inverse = np.array([mapped(mapped(row, True)) for row in np.eye(8)])
    assert_allclose(inverse, inverse.T, atol=1e-9 * abs(inverse).max())
    assert np.linalg.eigvalsh(inverse).min() > 1e-5
    if not downhill:
        assert_allclose(inverse @ (hessian + damping * np.eye(8)), np.eye(8), atol=1e-8)


def test_a_hop_goes_down_stairs_that_descent_cannot_see():
    def stairs(x):
        return x[0] ** 2 + 50 * (x[1] - x[0]) ** 2 - 10 * (2 * x[0].detach()).floor().clamp(0, 3)

    function = objective(stairs, 2)
    stuck = Minimiser(function).minimise(np.array([0.2, 0.0]), Goal())
    assert stuck.value == pytest.approx(0, abs=1e-8)
    rugged = RuggedParameters(np.array([0]), np.array([1.0]))
    x = Neighbourhood(function, stuck, function.hessian(stuck.x), rugged).evolve(0, 999, tuple)
    assert function.value(x) == pytest.approx(1.5**2 - 30, abs=1)


def test_restarts_find_the_lowest_of_some_ripples():
    function = objective(lambda x: x[0] ** 2 - (2 * np.pi * x[0]).cos() + (x[1] - x[0]) ** 2, 2)
    minimiser, rugged = Minimiser(function), RuggedParameters(np.array([0]), np.array([40.0]))
    stuck = minimiser.minimise(np.array([0.95, 0.95]), Goal())
    assert stuck.value > -0.1
    near = Neighbourhood(function, stuck, minimiser.refresh(), rugged)
    assert_allclose(near.restart(lambda x: minimiser.minimise(x, Goal())), 0, atol=1e-4)


def test_a_walk_follows_a_ridge_from_one_minimum_to_the_next():
    def ridge(x):
        return x[0] ** 2 + 1e3 * (x[1] - x[0]) ** 2 - 20 * (x[0].detach() > 2)

    function = objective(lambda x: ridge(x) + 4 * (x[2] - x[0]) ** 2, 3)
    minimiser, rugged = Minimiser(function), RuggedParameters(np.array([0, 1]), np.ones(2))
    stuck = minimiser.minimise(np.full(3, 0.1), Goal())
    assert stuck.value == pytest.approx(0, abs=1e-8)
    near = Neighbourhood(function, stuck, minimiser.refresh(), rugged)
    found = near.walk(lambda x: minimiser.minimise(x, Goal(evaluations=50)), 0.5)
    assert found.value == pytest.approx(2**2 - 20, abs=1)
