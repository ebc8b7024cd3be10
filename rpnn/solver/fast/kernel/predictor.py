"""Newton's first guess: the last interval, extrapolated. And keeping its trials sensible."""

import math

from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import filled, lane, larger, transform

TREND_REACH = 4.0  # a state may speed up this much within a step


@inlined
def remember_interval(run: Run, step: float) -> None:
    differences, increments, extrapolation = (
        run.tables.differences,
        run.increments,
        run.extrapolation,
    )
    for i in range(run.model.size):
        extrapolation[i] = transform(differences, increments[i])
    run.previous_step = step


@inlined
def predict(run: Run, step: float) -> None:
    increments, stages, y = run.increments, run.stages, run.y
    if run.previous_step != 0.0:
        _tabulate_products(run, step / run.previous_step)
        products, extrapolation = run.products, run.extrapolation
        for i in range(run.model.size):
            increments[i] = transform(products, extrapolation[i])
    else:
        for i in range(run.model.size):
            increments[i] = filled(stages[i], 0.0)
    if run.model.in_python:
        _keep_signs(run)
    for i in range(run.model.size):
        stages[i] = y[i] + increments[i]


@seldom
def has_strayed(run: Run, step: float) -> bool:
    """Whether Newton has thrown a state across zero, for the first time and against its trend.

    A user's function may not expect that, so it is not asked.
    """
    for i in range(run.model.size):
        if _first_overshoot(run, i) > run.atol[i] + run.rtol * abs(run.y[i]):
            trend = step * run.f[i]
            if run.previous_step != 0.0:
                trend = lane(run.extrapolation[i], 0) * step / run.previous_step
            if TREND_REACH * abs(trend) < abs(run.y[i]):
                return True
    return False


@seldom
def _keep_signs(run: Run) -> None:
    """A mere guess gives no state a sign that it has never had."""
    for i in range(run.model.size):
        if _first_overshoot(run, i) > 0.0:
            run.increments[i] = filled(run.increments[i], 0.0)


@inlined
def _first_overshoot(run: Run, i: int) -> float:
    """How far the increments take a state past zero, if it has never changed sign."""
    overshoot, y = 0.0, run.y[i]
    if run.swings[i] == 0.0 and y != 0.0:
        for k in range(run.width - 1):
            overshoot = max(overshoot, -math.copysign(1.0, y) * (y + lane(run.increments[i], k)))
    return overshoot


@inlined
def _tabulate_products(run: Run, ratio: float) -> None:
    """Newton's polynomials at the new points, up to the degree whose term is smallest.

    Beyond that degree the series diverges, from a long reach or from noise in the old points.
    """
    nodes, products = run.tables.nodes[0], run.products
    zero = filled(nodes, 0.0)
    sizes = zero
    for i in range(run.model.size):
        sizes = larger(sizes, run.extrapolation[i] * run.weights[i])
    product = filled(nodes, 1.0)
    smallest, degree = 1e300, 0
    for k in range(run.width - 1):
        product = product * (ratio * nodes + (1.0 - lane(nodes, -2 - k)))
        products[k] = product
        term = lane(sizes, k) * lane(product, -2)
        if term < smallest and k < run.tables.points:
            smallest, degree = term, k + 1
    for k in range(degree, run.width - 1):
        products[k] = zero
