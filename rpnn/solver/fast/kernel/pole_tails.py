"""Finding a pole of a Python function from its tails.

Far from a pole, c / (τ - p) is much too small to fail the error test, but it is no polynomial. The
defect divided by the nodes' polynomial is nearly constant for a smooth f, and has the form
a + b / (τ - p) for this one. Three defects give p, and a probe there either finds a far larger
defect or ends the search.
"""

import math

from rpnn.arrays import EPSILON
from rpnn.solver.fast.kernel.equations import equation_in, rounding_of_rate, size_of_terms
from rpnn.solver.fast.kernel.sampling import defect_at
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import cap_near_pole, given_tolerance
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import joined, lane, largest
from rpnn.solver.numba_ext.memory import retyped, shifted

Sample = tuple[float, float]  # τ, and the defect there over the nodes' polynomial

ABOVE_ROUNDING = 100.0  # smaller changes say nothing about f
AGREEMENT = 0.1  # in τ
MOST_SEARCHES = 4  # per step
MOST_PROBES = 10  # per search
NEAR_END = 0.98
GAIN = 3.0  # by which each probe must beat the last
SHARE_OF_LAYER = 3e-3  # the tolerance, once a pole is confirmed
# A state whose rate changes by less than this share, with a pole before this τ, is running up to
# it. Its error must then fall by this factor with each step, or a wide layer could pass the test.
SATURATED, AHEAD, CAUTION = 0.5, 2.0, 0.3
LOWEST_CAUTION = 1e-3  # as a share of the tolerance, since noise in f can look like such a pole
CONFIRMED = 100.0  # times the first defects


@seldom
def pole_from_tails(run: Run, step: float) -> bool:
    """Whether a pole was found. `residual` and `correction` must still hold the error test's."""
    nodes, polynomial, searches = run.tables.check_nodes[0], run.tables.node_polynomial[0], 0
    for row in range(run.model.size):
        i = equation_in(run, row)
        defects, rate = joined(run.residual[i]), max(abs(run.f[i]), abs(run.f_next[i]))
        quotients = defects / polynomial
        a = 0.0, lane(quotients, run.width // 2 - 1)
        b = lane(nodes, -1), lane(quotients, -1)
        c = lane(nodes, -3), lane(quotients, -3)
        pole = _agreed_pole(a, b, c, (lane(nodes, -4), lane(quotients, -4)))
        # What an iterative solve leaves at τ = 1 shows how much of each defect is only that.
        unsolved = ABOVE_ROUNDING * abs(lane(defects, -2)) * run.pattern.is_shared
        if not 0.0 < pole < AHEAD or largest(defects) <= unsolved:
            continue
        noise = ABOVE_ROUNDING * abs(step) * (rounding_of_rate(run, row) + EPSILON * rate)
        if largest(defects) <= noise:
            continue
        layer = largest(joined(run.correction[i]))  # about the width in which f changes
        if pole < 1.0 + AGREEMENT / 2 and searches < MOST_SEARCHES:
            enough, searches = max(CONFIRMED * largest(defects), abs(step) * rate), searches + 1
            if _closes_in(run, step, i, (a, b, c), enough):
                cap_near_pole(run, i, SHARE_OF_LAYER * layer)
                return True
        if _change_in_rate(run, row) < SATURATED * rate:
            cap_near_pole(run, i, max(CAUTION * layer, LOWEST_CAUTION * given_tolerance(run, i)))
    return False


@inlined
def _change_in_rate(run: Run, row: int) -> float:
    """Over the step, or by the Jacobian if that is more, as it is where stiff terms cancel."""
    ends = shifted(retyped(run.y, run.increments), run.width - 2)
    linear, i = size_of_terms(run, row, ends, run.width), equation_in(run, row)
    return max(linear, abs(run.f_next[i] - run.f[i]))


@inlined
def _pole_through(a: Sample, b: Sample, c: Sample) -> float:
    first, second = (b[1] - a[1]) / (b[0] - a[0]), (c[1] - a[1]) / (c[0] - a[0])
    return (first * b[0] - second * c[0]) / (first - second)


@inlined
def _agreed_pole(a: Sample, b: Sample, c: Sample, d: Sample) -> float:
    """Where two triples of the samples both put a pole, or NaN."""
    pole = _pole_through(a, b, c)
    return pole if abs(pole - _pole_through(a, b, d)) < AGREEMENT else math.nan


@inlined
def _closes_in(
    run: Run, step: float, i: int, samples: tuple[Sample, Sample, Sample], enough: float
) -> bool:
    a, b, c = samples
    for probe in range(MOST_PROBES):
        tau = _pole_through(a, b, c)
        if probe == 0:  # from afar, a pole just before the end cannot be told from one just after
            tau = min(tau, NEAR_END)
        if not 0.0 < tau < 1.0:
            return False
        defect, run.crossed_at = defect_at(run, step, i, tau), tau
        if not abs(defect) <= enough:
            return not math.isnan(defect)
        quotient = defect / _node_polynomial(run, tau)
        if not abs(quotient - c[1]) > GAIN * abs(c[1] - b[1]):
            return False
        a, b, c = b, c, (tau, quotient)
    return False


@inlined
def _node_polynomial(run: Run, tau: float) -> float:
    product = 1.0
    for k in range(run.tables.points):
        product *= tau - lane(run.tables.nodes[0], -2 - k)
    return product
