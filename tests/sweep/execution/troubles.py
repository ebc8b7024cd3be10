"""Problems that misbehave for chosen seeds. The tests copy this file next to their sweep files."""

import ctypes
import os
import resource
import signal
import sys
import time

import numpy as np
import psutil

import rpnn


def decay(t, y, **_):
    return -50 * (y - np.cos(t)) - np.sin(t)


def problem(name, misbehave, *, exact=True, **parameters):
    """Calm at first, so that trouble falls inside a trial and not in its warm-up."""

    def fun(t, y, **values):
        if t > 9 or "always" in values:
            misbehave(current_seed(), **values)
        return decay(t, y)

    return rpnn.Problem(
        fun,
        (0, 10),
        [1.0],
        jac=lambda t, y, **_: [[-50.0]],
        exact=(lambda t, **_: np.cos(t)) if exact else None,
        parameters=parameters,
        name=name,
    )


def current_seed():
    frame = sys._getframe()
    while frame and frame.f_code.co_name != "run_trial":
        frame = frame.f_back
    return frame.f_locals["seed"] if frame else None


def signal_file(name):
    from troubles_settings import SIGNALS  # late, as only a shipped sibling module can satisfy

    return SIGNALS / name


def first_time(name):
    seen = signal_file(name).exists()
    signal_file(name).touch()
    return not seen


def raise_error():
    raise ZeroDivisionError(f"loaded from {__file__}")


def hang_holding_the_gil():
    while True:
        ctypes.PyDLL(None).sleep(1000)


def segfault():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)


def exhaust_memory():
    before = resource.getrlimit(resource.RLIMIT_AS)
    limit = psutil.Process().memory_info().vms + 100 * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (limit, before[1]))
    try:
        [np.empty(2**24) for _ in range(100)]  # never touched, so harmless should the limit fail
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def kill_ray_worker():
    worker = psutil.Process().parent().parent()
    assert worker.cmdline()[0].startswith("ray::")
    worker.kill()
    hang_holding_the_gil()


TROUBLES = {
    20: raise_error,
    22: hang_holding_the_gil,
    24: segfault,
    26: lambda: sys.exit(3),
    28: exhaust_memory,
    30: lambda: first_time("killed") and os.kill(os.getpid(), signal.SIGKILL),
    32: kill_ray_worker,
}


def make_trouble(seed):
    if seed in TROUBLES and not signal_file("cured").exists():
        TROUBLES[seed]()


def wait_at_gate(seed, gate):
    """Only seeds below the number in the gate's file pass. The others say where they wait."""
    while seed is not None and seed >= int(signal_file(f"gate-{gate:g}").read_text() or 0):
        signal_file(f"waiting-{gate:g}-{os.getpid()}").touch()
        time.sleep(0.05)


calm = problem("calm", lambda seed: None)
troubled = problem("troubled", make_trouble)
gated = problem("gated", wait_at_gate, gate=0)
broken = problem("broken", lambda seed: raise_error())
stuck = problem("stuck", lambda seed, always: hang_holding_the_gil(), exact=False, always=1)
