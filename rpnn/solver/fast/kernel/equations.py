"""Evaluating f, its Jacobian and the mass matrix."""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel.state import Model, Run
from rpnn.solver.numba_ext.calls import call_native, call_python
from rpnn.solver.numba_ext.jit import inlined, reassociating, seldom
from rpnn.solver.numba_ext.lanes import Vector, filled, lane, with_lane
from rpnn.solver.numba_ext.memory import Doubles, Vectors, shifted


@inlined
def place_times(run: Run, tau: Vector) -> None:
    first = run.t + run.start_margin
    run.times[0] = first + (run.t_last - first) * tau


@inlined
def place_points(run: Run, tau: Vector) -> None:
    """Place the times with τ = 1 exactly, since t + Δ may round to beyond the span."""
    place_times(run, tau)
    run.times[0] = with_lane(run.times[0], -2, run.t_last)


@inlined
def evaluate_rates(run: Run, first: int, last: int, new_times: int) -> None:
    """rates = f(times, stages) in the lanes from `first` up to `last`, at least."""
    model = run.model
    if model.in_python:
        call_python(model.rhs, first, last)
        run.nfev += last - first
    else:
        arguments = run.times, run.stages, model.data, run.rates, run.forcing, new_times
        call_native(model.rhs, arguments)
        run.nfev += run.tables.points + 1


@inlined
def evaluate_guards(run: Run) -> None:
    model = run.model
    if model.guard_count > 0:
        arguments = run.times, run.stages, model.guard_data, run.guard_values, run.guard_forcing, 1
        call_native(model.guards, arguments)


@inlined
def evaluate_jacobian(run: Run, point: int) -> None:
    """At the stage in this lane, whose rates are up to date."""
    model, jacobian = run.model, run.jacobian
    run.jacobian_age, run.factored_step = 0, 0.0
    if model.in_python:
        call_python(model.jacobian, point, 0)
        return
    run.njev += 1
    for i in range(model.size):
        run.point[i] = lane(run.stages[i], point)
    call_native(model.jacobian, (lane(run.times[0], point), run.point, model.data, jacobian))
    for entry in range(run.pattern.jacobian_size):
        # As for a square root at zero. Newton may converge without the entry.
        if not math.isfinite(jacobian[entry]):
            jacobian[entry] = 0.0


@inlined
def equation_in(run: Run, row: int) -> int:
    return row if run.pattern.is_shared else run.pattern.equations[row]


@inlined
def size_of_terms(run: Run, row: int, values: Doubles, stride: int) -> float:
    """Σ |J v| over the equation in this row, where v[j] is `values[j * stride]`."""
    pattern, size, terms = run.pattern, run.model.size, 0.0
    if pattern.is_full:
        return _sum_of_products(shifted(run.jacobian, row * size), values, stride, size)
    for entry in range(pattern.starts[row], pattern.starts[row + 1]):
        terms += abs(run.jacobian[pattern.sources[entry]] * values[pattern.columns[entry] * stride])
    return terms


@reassociating
def _sum_of_products(a: Doubles, b: Doubles, stride: int, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += abs(a[j] * b[j * stride])
    return total


@seldom
def rounding_of_rate(run: Run, row: int) -> float:
    """What the rounding of y does to the equation that is eliminated in this row."""
    return EPSILON * size_of_terms(run, row, run.y, 1)


@inlined
def mass_times(model: Model, vectors: Vectors, row: int) -> Vector:
    if not model.has_mass:
        return vectors[row]
    product = filled(vectors[row], 0.0)
    for entry in range(model.mass_starts[row], model.mass_starts[row + 1]):
        product = product + model.mass_values[entry] * vectors[model.mass_columns[entry]]
    return product
