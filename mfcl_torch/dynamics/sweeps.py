"""The solved trajectory, and the linear maps J^-1 and J^-T at it, for autograd."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from torch import Tensor

from mfcl_torch.dynamics import kernels
from mfcl_torch.dynamics.launching import Launch, Shape
from mfcl_torch.dynamics.level_kernel import CATCH_ROWS, CELL_ROWS
from mfcl_torch.dynamics.operators import Batchable
from mfcl_torch.dynamics.system import Rates, Schedule

_WORTH_THREADS = 20_000  # numbers at age; with fewer, a sweep ends before a thread can start


class Jacobian(NamedTuple):
    """J in the parts that `kernels` describes."""

    movement: Tensor
    survival: Tensor
    depletion: Tensor
    response: Tensor
    inverse: Tensor


def _launch(
    kernel: Callable[..., None],
    schedule: Schedule,
    setting: float | bool,
    outputs: Sequence[Shape],
    more_room: Sequence[Shape],
) -> Launch:
    """Both kernels start with room for the numbers and a spare, and give them first."""
    periods, stocks, regions, ages = schedule.shape
    state, groups = (schedule.largest_group * regions, ages), schedule.groups
    return Launch(
        kernel,
        schedule.device,
        schedule.tables,
        (setting,),
        [(periods, stocks * regions, ages), (schedule.catches,), *outputs],
        [state, state, *more_room],
        groups,
        shared_out=groups > 1 and periods * stocks * regions * ages > _WORTH_THREADS,
    )


def solve(schedule: Schedule, rates: Rates) -> tuple[Tensor, Tensor, Jacobian]:
    """The numbers, the log levels, and J there; all off autograd's tape."""
    periods, stocks, regions, ages = schedule.shape
    most, cells = schedule.most_catches, schedule.largest_group * ages
    by_link = (len(schedule.rows), ages)
    outputs = [(periods, stocks * regions, ages), by_link, by_link, (schedule.catches, most)]
    room = [(2, most, cells), (CELL_ROWS, cells), (CATCH_ROWS, most)]
    movement = rates.movement.detach().permute(0, 1, 3, 4, 2).flatten(1, 2).contiguous()
    numbers, log_level, *parts = _launch(
        kernels.solve, schedule, float(schedule.ceiling), outputs, room
    )(
        rates.initial.flatten(0, 1),
        rates.recruits.flatten(1),
        movement,
        rates.mortality.flatten(1, 2),
        rates.selectivity,
        rates.yields,
        rates.per_catch,
    )
    return numbers.view(schedule.shape), log_level, Jacobian(movement, *parts)


class InverseJacobian(Batchable):
    """J^-1 or J^-T of numbers and levels, which J follows. Its backward is its own transpose."""

    @staticmethod
    def forward(constant: Any, numbers: Tensor, levels: Tensor, *jacobian: Tensor) -> Any:
        schedule, transposed = constant
        room = [(schedule.shape[2], schedule.most_catches)]
        launch = _launch(kernels.sweep, schedule, transposed, [], room)
        found, found_levels = launch(*jacobian, numbers.flatten(1, 2), levels)
        return found.view(schedule.shape), found_levels

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.constant = inputs[0]
        ctx.save_for_backward(*inputs[-len(Jacobian._fields) :])

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (schedule, transposed), jacobian = ctx.constant, ctx.saved_tensors
        found = InverseJacobian.apply((schedule, not transposed), *gradients, *jacobian)
        return None, *found, *[None] * len(jacobian)


class Settled(InverseJacobian):
    """Numbers and log levels, plus J^-1 of their errors. Those are zero, so it need not sweep."""

    @staticmethod
    def forward(constant: Any, numbers: Tensor, levels: Tensor, *rest: Tensor) -> Any:
        return numbers.detach(), levels.detach()

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        found = InverseJacobian.apply((ctx.constant, True), *gradients, *ctx.saved_tensors)
        return None, *gradients, *found, *[None] * len(ctx.saved_tensors)
