"""Following the modes that grow.

A long step damps every fast mode, even one that should grow, and while that mode is under the
tolerance the error test cannot object. Then a flame never ignites. So a step must be short enough
for each mode that will grow over the span. And since errors in such a mode grow with it, they are
held to rtol times its present size, however small that is.
"""

import math

from rpnn.solver.fast.kernel import linear, modes
from rpnn.solver.fast.kernel.pivot_signs import Growth, growth_in_pivots, is_plain
from rpnn.solver.fast.kernel.state import Run
from rpnn.solver.fast.kernel.weights import cap_tolerance, lift_caps
from rpnn.solver.numba_ext.jit import inlined, seldom
from rpnn.solver.numba_ext.lanes import filled, lane, larger, largest

STEPS_OF_GROWTH = 100.0  # whose relative errors may add up to rtol
E_FOLDS = 2.0  # over the whole span, below which growth is harmless
SLACK = 1.25  # a rate may rise this much between steps without costing a rejection

# As shares of the largest eigenvalue θ: its rounding, and the least that is surely not zero.
ROUNDING, NEGLIGIBLE = 1e-11, 1e-8
CONDITION = 1e3  # times its residual, by which an eigenvalue of a large system may be off
LOOSER = 10.0  # the error between the points does not grow, and that at the end is far smaller
WORTH_A_CAP = 0.1  # of the usual tolerance
IDLE = 1e-3  # an error this small does not hold the step back
PATIENCE = 10  # searches that find nothing, before growth is taken to have ended
CAPS_MAY_SHORTEN = 100.0  # the step by this factor; beyond it they are chasing noise

BLIND_SHRINKAGE = 0.05  # for growth of unknown speed
FIRST_RETREATS = 8  # of the first step, so that each mode is met at a length where it shows
TRUSTED_STEPS, TRUSTED_SHARE = 4.0, 0.05  # of the span, after a costly search found nothing urgent
CHEAP_SIZE = 8  # of a dense system


@inlined
def resolved_z(run: Run) -> float:
    tables = run.tables
    z = (run.rtol / STEPS_OF_GROWTH / tables.end_error) ** (0.5 / tables.points)
    return min(z, 0.5 * lane(tables.shifts[0][0], -1))


@inlined
def is_following(run: Run) -> bool:
    return run.growth_step < math.inf


@inlined
def follows_growth(run: Run, step: float) -> bool:
    """Whether a trained interval may stand. If not, `growth_step` is the length to try."""
    signs = growth_in_pivots(run, step)
    if signs != Growth.NO_SIGN or is_following(run) or _is_worth_a_search(run, step):
        return _follows_modes(run, step, signs)
    return True


@inlined
def caps_are_chasing_noise(run: Run, step: float) -> bool:
    return is_following(run) and CAPS_MAY_SHORTEN * abs(step) < run.growth_step


@inlined
def _needs_caps(run: Run, z: float) -> bool:
    """A step far shorter than a mode needs follows it well without them."""
    return CAPS_MAY_SHORTEN * z > run.resolved_z


@inlined
def _is_worth_a_search(run: Run, step: float) -> bool:
    """Whether to look at the modes although the pivots show no sign of growth."""
    if run.steps == 0 and run.is_quiet:
        return True
    # It is cheap beside a Python f, and with a mass matrix the signs of the pivots mean nothing.
    is_routine = run.model.in_python or not is_plain(run)
    return modes.is_small(run) and (is_routine or _has_creeping_state(run, step))


@inlined
def _has_creeping_state(run: Run, step: float) -> bool:
    """Whether a state far under atol grows at least exponentially, unlike a power of t."""
    for i in range(run.model.size):
        y, y_next = run.y[i], run.y[i] + lane(run.increments[i], -2)
        if LOOSER * run.rtol * abs(y_next) < WORTH_A_CAP * run.atol[i] and abs(y_next) > abs(y):
            z, z_next = step * run.f[i] / y, step * run.f_next[i] / y_next
            if _needs_caps(run, z) and z < z_next:
                return True
    return False


@seldom
def _follows_modes(run: Run, step: float, signs: Growth) -> bool:
    if signs == Growth.CERTAIN or _first_step_must_retreat(run, signs):
        run.growth_step = BLIND_SHRINKAGE * abs(step)
        return False
    elapsed, had_caps = abs(run.t + step - run.t0), run.has_caps
    had_own_caps = had_caps and is_following(run)  # and not only those near a pole
    if elapsed < run.trusted_until or (run.pattern.is_shared and run.shared.are_searched):
        return True
    speed = _search(run, step)
    if speed == 0.0 or (had_caps and not _needs_caps(run, speed)):
        _note_no_growth(run, step, elapsed)
        return True
    binds = run.has_caps or speed > run.resolved_z / 2 or run.error < IDLE
    run.growth_step = abs(step) * run.resolved_z / speed if binds else math.inf
    run.fruitless_searches = 0
    if TRUSTED_STEPS * speed < run.resolved_z and not (run.has_caps or modes.is_small(run)):
        _put_off_costly_search(run, step, elapsed)
    needs_its_caps = run.has_caps and not had_own_caps and run.failures == 0
    return speed <= SLACK * run.resolved_z and not needs_its_caps


@inlined
def _first_step_must_retreat(run: Run, signs: Growth) -> bool:
    is_doubtful = signs == Growth.POSSIBLE or (signs == Growth.UNCLEAR and not modes.is_small(run))
    return is_doubtful and run.steps == 0 and run.chose_step and run.failures < FIRST_RETREATS


@inlined
def _note_no_growth(run: Run, step: float, elapsed: float) -> None:
    """A rate that varies may only have paused, so a mode that has caps keeps them for a while."""
    run.fruitless_searches += 1
    if is_following(run) and run.has_caps:
        if run.fruitless_searches < PATIENCE:
            return
        lift_caps(run)
    run.growth_step = math.inf
    if run.pattern.is_shared:
        run.shared.are_searched = True
    _put_off_costly_search(run, step, elapsed)


@inlined
def _put_off_costly_search(run: Run, step: float, elapsed: float) -> None:
    is_dense = run.pattern.is_dense and run.model.size > CHEAP_SIZE and not run.model.in_python
    if is_dense or not modes.is_small(run):
        span = abs(run.t_end - run.t0)
        run.trusted_until = elapsed + min(TRUSTED_STEPS * abs(step), TRUSTED_SHARE * span)


@inlined
def _search(run: Run, step: float) -> float:
    """The largest |z| of a growing mode, or zero. Sets the caps that such modes need."""
    count, left_out = modes.project(run)
    # The eigenvectors cost more, and are seldom needed unless growth has been found before.
    if count == 0 or not (is_following(run) or _may_grow(run, step, count)):
        return 0.0
    if not modes.decompose(run, count, True):
        return 0.0
    speed = _fastest(run, step, count, left_out)
    if _needs_caps(run, speed) and is_following(run) and run.has_caps:
        lift_caps(run)
    for mode in range(count):
        z = _growing_z(run, step, count, mode, left_out)
        if _needs_caps(run, abs(z)):
            _cap_errors_in_mode(run, count, mode, z)
    return speed


@inlined
def _may_grow(run: Run, step: float, count: int) -> bool:
    return modes.decompose(run, count, False) and _fastest(run, step, count, 0.0) > 0.0


@seldom
def _fastest(run: Run, step: float, count: int, left_out: float) -> float:
    speed = 0.0
    for mode in range(count):
        speed = max(speed, abs(_growing_z(run, step, count, mode, left_out)))
    return speed


@seldom
def _growing_z(run: Run, step: float, count: int, mode: int, left_out: float) -> complex:
    """z if the mode grows, whatever the error in its θ; otherwise zero. A pair counts once."""
    theta, shift = modes.eigenvalue(run, mode), linear.real_shift(run)
    centre = 0.5 / shift  # of the disc that the left half-plane maps to
    clearance = abs(theta - centre) - centre
    if theta.imag < 0.0 or clearance <= 0.0:
        return 0j
    scale = 0.0
    for other in range(count):
        scale = max(scale, abs(modes.eigenvalue(run, other)))
    doubt = ROUNDING * scale
    if left_out > 0.0:
        doubt += CONDITION * left_out * modes.last_coordinate(run, count, mode)
    if clearance <= doubt or abs(theta) <= NEGLIGIBLE * scale:
        return 0j
    z = shift - 1.0 / theta
    return z if z.real * abs(run.t_end - run.t0) > E_FOLDS * abs(step) else 0j


@inlined
def _cap_errors_in_mode(run: Run, count: int, mode: int, z: complex) -> None:
    """The mode's size at the start of the step is found from its share of the increments."""
    real = imaginary = filled(run.times[0], 0.0)
    for i in range(run.model.size):
        share = modes.excitation(run, count, mode, i)
        real = real + share.real * run.increments[i]
        imaginary = imaginary + share.imag * run.increments[i]
    followed = min(abs(z), run.resolved_z) / abs(z)
    size = largest(larger(real, imaginary)) / max(math.expm1(followed * z.real), min(abs(z), 1.0))
    for i in range(run.model.size):
        cap = LOOSER * run.rtol * size / abs(modes.excitation(run, count, mode, i))
        if 0.0 < cap < min(run.caps[i], WORTH_A_CAP * (run.atol[i] + run.rtol * abs(run.y[i]))):
            cap_tolerance(run, i, cap)
