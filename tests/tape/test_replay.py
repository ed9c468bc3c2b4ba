"""A replay against torch itself, at other points than the one recorded."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from torch.nn import functional

from mfcl_torch.tape import Replayed, run_kernel

SIZE = 24
PLACES = torch.tensor([3, 3, 0, 2, 1])
MATRIX = torch.linspace(-1, 2, 6 * 5, dtype=torch.float64).view(6, 5)


def point(seed):
    return np.random.default_rng(seed).normal(0, 1.5, SIZE)


def in_place(x):
    found = torch.zeros(4, 6, dtype=x.dtype)
    found[1:3, ::2] = x[:2, :3]
    found.add_(x)
    found[0].mul_(3)
    return found.index_add_(0, PLACES[1:], x.flip(0)) * x


def with_a_constant_that_changes(x):
    factor = torch.ones(6, dtype=x.dtype)
    first = (x + factor).sin()
    factor.mul_(3)
    return first + (x + factor).cos()


OPERATIONS = {
    "arithmetic": lambda x: (2 - x) * x[0] / (3 + x[:, :1] ** 2) - x.sub(x[1], alpha=0.5),
    "powers": lambda x: (
        sum((x.abs() + 1) ** n for n in (0, 1, 2, 3, 0.5, -1, -2, -0.5, 1.7)) + 2**x
    ),
    "exponentials": lambda x: x.exp().log1p() + x.expm1() + (x * x + 1).log() + x.sigmoid(),
    "special": lambda x: x.erf() + x.exp().lgamma() + x.tanh() + functional.logsigmoid(x),
    "limits": lambda x: x.clamp(-1, 1) * x.relu() + torch.maximum(x, x[0]) * x.clamp(max=x[1]),
    "choices": lambda x: torch.where((x > 0) & ~(x >= 1) | (x == 5), x, x * x).masked_fill(
        x < -2, 7
    ),
    "sums": lambda x: x.sum(0) * x.mean(1, keepdim=True) + x.sum() + x.cumsum(1) * x.cumsum(0),
    "products": lambda x: (
        (x @ MATRIX).T @ x + (x @ x[0]).dot(x[:, 1]) + torch.lerp(x, x * x, 0.3)[0]
    ),
    "long products": lambda x: x.repeat(40, 5) @ x.repeat(30, 7).T[:30],
    "joins": lambda x: torch.cat([x[:, 1::2], torch.stack([x[:, 0], x[:, 5]], 1)], 1).roll(2, 1),
    "padding": lambda x: functional.pad(x, (2, -1, -1, 3), value=0.5) ** 2,
    "gathers": lambda x: x.index_select(1, PLACES)[PLACES] * x[PLACES, PLACES] * x.T[PLACES, 1],
    "scatters": lambda x: x.scatter_add(1, PLACES[:4].expand(4, 4), x[:, :4] ** 2).index_add(
        1, PLACES, x[:, 1:]
    ),
    "by value": lambda x: (
        x.gather(1, x.argsort(1)[:, :3]) * x.index_select(1, (x[0, :3].abs().clamp(max=5)).long())
    ),
    "left to torch": lambda x: (
        torch.linalg.solve(x[:, :4] + 9 * torch.eye(4), x).logsumexp(1) * x.amax(1)
    ),
    "reshaped": lambda x: (
        (x.T.reshape(2, 3, 4) * x.view(2, 3, 4)).permute(2, 0, 1).flatten().diff()
    ),
    "empty": lambda x: torch.cat([x[:0].exp(), x]) + x[:, :0].sum(1, keepdim=True),
    "in place": in_place,
    "a constant that changes": with_a_constant_that_changes,
}


def derivatives_of(operation):
    def function(x, direction):
        found = operation(x.requires_grad_().view(4, 6))
        (gradient,) = torch.autograd.grad((found / found.numel()).cos().sum(), x, create_graph=True)
        return found, gradient, torch.autograd.grad(gradient @ direction, x)[0]

    return function


def assert_replays(replayed, seeds=range(4)):
    for seed in seeds:
        given = point(seed), point(seed + 100)
        assert replayed.tape_at(*given) is not None, replayed.obstacle
        for found, expected in zip(replayed(*given), replayed.in_torch(*given), strict=True):
            assert_allclose(found, expected, rtol=0, atol=1e-11 * abs(expected).max())


@pytest.mark.parametrize("name", OPERATIONS)
def test_values_gradients_and_hessian_products_are_torchs(name):
    assert_replays(Replayed(derivatives_of(OPERATIONS[name]), patience=1))


@pytest.mark.parametrize("seed", range(30))
def test_random_programs_of_views_and_arithmetic(seed):
    """These are what joining loops and adding in place could get wrong."""

    def program(x):
        random, made = np.random.default_rng(seed), [x, x.sin()]
        for _ in range(14):
            a, b, c = (made[-1 - min(random.geometric(0.5) - 1, len(made) - 1)] for _ in range(3))
            rows = torch.from_numpy(random.integers(0, 4, 4))
            choices = (
                a + b,
                a * b + c,
                a * b * c,
                a + b.sum(0),
                (a * b).sum(1, keepdim=True).expand(4, 6) / 6,
                a.T.reshape(4, 6),
                a.reshape(2, 12).T.reshape(4, 6) + b,
                a.index_select(0, rows) * b,
                a.index_add(0, rows, b * c),
                torch.cat([a[2:], b[:2]]).clone(),
                a.tanh(),
            )
            made.append(choices[random.integers(len(choices))])
        return (made[-1] + made[-2]).asinh()

    assert_replays(Replayed(derivatives_of(lambda x: program(x / 3)), patience=1), range(2))


@pytest.mark.parametrize(
    "operation",
    [
        lambda x: x.exp() if x[0, 0] > 0 else x**3,
        lambda x: x[x[:, 0] > 0].sum(0) + x[0],
        lambda x: x[: int((x[0] > 0).sum()) + 1],
    ],
)
def test_another_branch_is_never_replayed_as_the_recorded_one(operation):
    replayed = Replayed(derivatives_of(operation), patience=1)
    for seed in range(30):
        given = point(seed), point(seed + 100)
        for found, expected in zip(replayed(*given), replayed.in_torch(*given), strict=True):
            assert_allclose(found, expected, rtol=1e-10, atol=1e-13)
    assert replayed.obstacle != "its replay gave other results"


@pytest.mark.parametrize(
    ("operation", "obstacle"),
    [
        (lambda x: x * x[0].item(), "Python float"),
        (lambda x: x * torch.from_numpy(np.tanh(x.detach().numpy())), "numpy"),
        (lambda x: x * max(x.tolist()), "tolist"),
        (lambda x: x * torch.tensor([x[0], x[1]]).sum(), "list of tensors"),
        (lambda x: x.float().double(), "float32"),
        (lambda x: x + 0 * torch.rand(1), "random"),
        (lambda x: torch.add(x, 1, out=torch.empty_like(x)), "writes into"),
    ],
)
def test_what_cannot_be_recorded_runs_in_torch(operation, obstacle):
    replayed = Replayed(lambda x: [operation(x)], patience=1)
    for seed in range(3):
        assert_allclose(replayed(point(seed))[0], operation(torch.tensor(point(seed))))
    assert obstacle in replayed.obstacle


def test_a_function_that_hides_its_work_is_found_out_at_the_next_point():
    class Hidden(torch.autograd.Function):
        @staticmethod
        def forward(ctx, x):
            ctx.save_for_backward(x)
            return x.sin()

        @staticmethod
        def backward(ctx, slope):
            return slope * torch.from_numpy(np.cos(ctx.saved_tensors[0].detach().numpy()))

    replayed = Replayed(lambda x: torch.autograd.grad(Hidden.apply(x.requires_grad_()).sum(), x), 1)
    for seed in range(3):
        assert_allclose(replayed(point(seed))[0], np.cos(point(seed)))
    assert "other results" in replayed.obstacle


def test_a_replay_calls_its_kernels_and_not_the_function():
    calls = []

    def scaled(factor, x, out):
        calls.append("kernel")
        out[:] = factor * x

    def function(x):
        calls.append("function")
        return run_kernel(scaled, (3.0,), [x.exp()[::2]], [(SIZE // 2,)])

    replayed = Replayed(function, patience=2)
    for seed in range(5):
        calls.clear()
        assert_allclose(replayed(point(seed))[0], 3 * np.exp(point(seed)[::2]))
    assert calls == ["kernel"]


@pytest.mark.parametrize("name", ["exp", "expm1", "log"])
def test_the_vectorised_functions_are_the_c_librarys(name):
    random = np.random.default_rng(0)
    ordinary = random.choice([-1, 1], 20_000) * 10 ** random.uniform(-18, 2.87, 20_000)
    edges = [0.0, np.inf, -np.inf, np.nan, 709.7, 709.8, -745.0, -800.0, 1e300, 5e-324, 1e-310]
    x = np.concatenate([ordinary, 1 + ordinary, edges])
    replayed = Replayed(lambda x: [getattr(x, name)()], patience=1)
    tape = replayed.tape_at(np.ones_like(x))
    assert tape.move_to(x)
    with np.errstate(all="ignore"):
        assert_allclose(tape.player()()[0], getattr(np, name)(x), rtol=1e-15, atol=1e-323)
