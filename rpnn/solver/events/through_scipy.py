"""Helping `solve_ivp` to find every event, although it looks only at the ends of steps.

Our intervals are several times as long as Radau's steps, so two zeros often share one. `solve_ivp`
does not tell a method about its events, so they are read from its arguments, on the call stack.
Each interval is then handed over in parts that hold at most one zero of each.
"""

import inspect
import math
from itertools import pairwise
from types import FrameType

import numpy as np
from scipy.integrate import solve_ivp

from rpnn.arrays import Floats
from rpnn.solver.events.log import EventLog
from rpnn.solver.settings import Settings
from rpnn.solver.stepper import Network


def events_of_caller(t0: float, y0: Floats, settings: Settings) -> EventLog | None:
    """Return the events of the `solve_ivp` call that is constructing the method, if any."""
    frame: FrameType | None = inspect.currentframe()
    while frame and frame.f_code is not inspect.unwrap(solve_ivp).__code__:
        frame = frame.f_back
    given = frame.f_locals if frame else {}
    # A call that already has its solver is an outer one, whose f is running a solve of its own.
    if given.get("events") is None or "solver" in given:
        return None
    args = given["args"]
    log = EventLog(given["events"], () if args is None else tuple(args), y0, settings)
    for event in log.events:
        event.direction, is_defined = 0.0, not math.isnan(event.value(t0, y0.copy()))
        if event.is_boolean:
            raise TypeError(
                "solve_ivp cannot find the event of a function that returns True or False. Return "
                "a number that changes sign, or use rpnn.solve"
            )
        if not is_defined:
            log.events = [other for other in log.events if other is not event]
    return log


def times_between_zeros(log: EventLog, network: Network, error: float) -> list[float]:
    """Return times that part the zeros in the network's one interval, in the order solved."""
    start, end = network.edges.tolist()
    zeros = (log.zeros_of(event, network, error) for event in log.events)
    middles = np.unique([a + (b - a) / 2 for times in zeros for a, b in pairwise(times)])
    inside = middles[(min(start, end) < middles) & (middles < max(start, end))]
    return sorted(inside.tolist(), reverse=end < start)
