"""How closely each component is solved for.

A component that is small beside atol may be far off and still pass. If it then changes sign,
kinetics blow up. So Newton converges such a component to a share of its own size, down to a
floor, unless it is seen to change sign anyway or to be mere noise.
"""

from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.numba_ext.jit import inlined
from rpnn.solver.numba_ext.lanes import joined, largest, transform

TINY = 1e-290
OWN_SHARE = 0.01
LOWEST_FLOOR = 1e-10  # as a share of atol


@inlined
def error_weight(run: Run, i: int, magnitude: float) -> float:
    return 1.0 / (run.atol[i] + run.rtol * magnitude + TINY)


@inlined
def newton_weight(run: Run, i: int, magnitude: float) -> float:
    atol = run.atol[i]
    tightened = min(atol, OWN_SHARE * magnitude + (LOWEST_FLOOR + run.floors[i]) * atol)
    return 1.0 / (tightened + run.rtol * magnitude + TINY)


@inlined
def update_floor(run: Run, i: int, y_next: float) -> None:
    run.floors[i] = 1.0 if run.y[i] * y_next < 0.0 else max(0.5 * run.floors[i], LOWEST_FLOOR)


@inlined
def release_noisy_components(run: Run, goal: float) -> None:
    """Those whose last correction failed only for the tightening."""
    for i in range(run.model.size):
        change = largest(transform(run.tables.recouple, joined(run.correction[i])))
        if change * error_weight(run, i, abs(run.y[i])) <= goal < change * run.weights[i]:
            run.floors[i] = 1.0
