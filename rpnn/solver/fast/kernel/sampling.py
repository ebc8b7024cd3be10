"""The interval just trained, at any τ: a different one in each lane."""

from rpnn.solver.fast.kernel.dense import clenshaw_of_point
from rpnn.solver.fast.kernel.equations import evaluate_rates, mass_times, place_times
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import seldom
from rpnn.solver.numba_ext.lanes import Vector, filled, lane, transform, with_lane

LAST_TAU = 1.0 - 1e-15  # at 1 itself, the time could round to beyond the span


@seldom
def place_states(run: Run, tau: Vector) -> None:
    """Fill `times` and `stages`. τ may lie a little outside, but Python never gets such a time."""
    within = tau
    for k in range(run.width if run.model.in_python else 0):
        within = with_lane(within, k, min(max(lane(tau, k), 0.0), LAST_TAU))
    place_times(run, within)
    place_state(run, tau, 0)
    for i in range(1, run.model.size):
        run.stages[i] = run.y[i] + transform(run.products, run.increments[i])


@seldom
def place_state(run: Run, tau: Vector, i: int) -> None:
    """Fill one of the `stages`. It leaves in `products` the matrix from increments to these."""
    tables = run.tables
    for point in range(run.width - 1):
        cardinal = clenshaw_of_point(tables.value_series, tables.terms, point, tau)
        run.products[point] = tau * cardinal
    run.stages[i] = run.y[i] + transform(run.products, run.increments[i])


@seldom
def sample_rates(run: Run, tau: Vector, lanes: int) -> None:
    """Fill so many of the last lanes of `rates`."""
    place_states(run, tau)
    evaluate_rates(run, run.width - lanes, run.width, 1)


@seldom
def defect_at(run: Run, step: float, equation: int, tau: float) -> float:
    tables, taus = run.tables, filled(run.times[0], tau)
    sample_rates(run, taus, 1)
    for point in range(run.width - 1):
        run.products[point] = clenshaw_of_point(tables.slope_series, tables.terms, point, taus)
    for i in range(run.model.size):
        run.scratch[i] = transform(run.products, run.increments[i])
    return lane(step * run.rates[equation] - mass_times(run.model, run.scratch, equation), -1)
