"""Finding where a comparison in an event's condition changes, and ending the interval there."""

import math

from rpnn.solver.fast.kernel.equations import evaluate_rates
from rpnn.solver.fast.kernel.sampling import place_states
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.calls import call_native
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import Vector, lane, largest, smallest, transform, with_lane

NOWHERE = 2.0  # as a τ
SECTIONS = 19  # each narrows a bracket at least eightfold, which ends at the rounding of τ
ZOOMS = 10  # each narrows the surroundings of a level's nearest approach to zero threefold
REACH = 0.5  # between its samples, a level may pass their range by this share of it


@inlined
def first_switch(run: Run, t_next: float) -> float:
    """Some τ at which a switch differs from its value at τ = 0, or NOWHERE."""
    count, nodes = run.model.switch_count, run.tables.nodes[0]
    for i in range(run.model.size):
        run.stages[i] = run.y[i] + run.increments[i]
    _evaluate(run, nodes, t_next)
    is_quiet = True
    for k in range(count):
        run.switch_starts[k] = start = lane(run.switch_values[k], -1)
        is_quiet &= largest(run.switch_values[k] - start) == 0.0
        is_quiet &= not _comes_close(run.switch_values[count + k])
    return NOWHERE if is_quiet else _search(run, t_next)


@seldom
def end_at_switch(run: Run, t_next: float, beyond: float) -> float:
    """Shorten the interval to the first time at which a switch has changed, and return that."""
    low, high = 0.0, beyond
    for _ in range(SECTIONS):
        tau = _spaced(run, low + (high - low) / run.width, high)
        _sample(run, tau, t_next)
        first = min(_first_changed_lane(run), run.width - 1)
        low, high = lane(tau, first - 1) if first > 0 else low, lane(tau, first)
        if math.nextafter(_time(run, low, t_next), t_next) == _time(run, high, t_next):
            break
    end = _time(run, high, t_next)
    if high < 1.0:
        place_states(run, high * run.tables.nodes[0])
        for i in range(run.model.size):
            run.increments[i] = transform(run.products, run.increments[i])
        run.times[0] = with_lane(run.times[0], -2, end)
        evaluate_rates(run, 0, run.width, 1)
        for i in range(run.model.size):
            run.f_next[i] = lane(run.rates[i], -2)
    return end if end != run.t else math.nextafter(end, t_next)


@seldom
def _search(run: Run, t_next: float) -> float:
    """Look at the points, and then wherever a level may dip across zero between them."""
    count, nodes = run.model.switch_count, run.tables.nodes[0]
    first = _first_changed_lane(run)
    beyond = lane(nodes, first) if first < run.width else NOWHERE
    is_placed = False
    for k in range(count):
        if not is_placed:
            _sample(run, _spaced(run, 0.0, min(beyond, 1.0)), t_next)
        is_placed = not _comes_close(run.switch_values[count + k])
        if not is_placed:
            beyond = min(beyond, _zoom(run, count + k, min(beyond, 1.0), t_next))
    return beyond


@inlined
def _zoom(run: Run, level: int, high: float, t_next: float) -> float:
    tau = _spaced(run, 0.0, high)
    for _ in range(ZOOMS):
        values, first, nearest = run.switch_values[level], _first_changed_lane(run), 0
        if first < run.width and lane(tau, first) < high:
            return lane(tau, first)
        if not _comes_close(values):
            break
        for k in range(1, run.width - (first < run.width)):
            nearest = k if abs(lane(values, k)) < abs(lane(values, nearest)) else nearest
        before, after = max(nearest - 1, 0), min(nearest + 1, run.width - 1)
        tau = _spaced(run, lane(tau, before), lane(tau, after))
        _sample(run, tau, t_next)
    return NOWHERE


@inlined
def _comes_close(levels: Vector) -> bool:
    return smallest(levels) < REACH * (largest(levels) - smallest(levels))


@inlined
def _first_changed_lane(run: Run) -> int:
    """The number of lanes if none has. A floor of NaN stays as it is."""
    first = run.width
    for k in range(run.model.switch_count):
        for j in range(first):
            if abs(lane(run.switch_values[k], j) - run.switch_starts[k]) > 0.0:
                first = j
                break
    return first


@inlined
def _spaced(run: Run, low: float, high: float) -> Vector:
    tau = run.times[0]
    for k in range(run.width):
        tau = with_lane(tau, k, low + (high - low) * k / (run.width - 1))
    return with_lane(tau, -1, high)


@seldom
def _sample(run: Run, tau: Vector, t_next: float) -> None:
    place_states(run, tau)
    for i in range(run.model.size if lane(tau, -1) == 1.0 else 0):  # exactly where the next starts
        run.stages[i] = with_lane(run.stages[i], -1, run.y[i] + lane(run.increments[i], -2))
    _evaluate(run, tau, t_next)


@inlined
def _time(run: Run, tau: float, t_next: float) -> float:
    return t_next if tau == 1.0 else run.t + tau * (t_next - run.t)


@inlined
def _evaluate(run: Run, tau: Vector, t_next: float) -> None:
    """At the true times, which f itself is kept just short of at a breakpoint."""
    model, times = run.model, tau
    for k in range(run.width):
        times = with_lane(times, k, _time(run, lane(tau, k), t_next))
    run.times[0] = times
    data, values, forcing = model.switch_data, run.switch_values, run.switch_forcing
    call_native(model.switches, (run.times, run.stages, data, values, forcing, 1))
