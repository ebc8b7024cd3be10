"""The measures of ignition.yaml."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

from rpnn import Problem

RISE = 400.0  # kelvin

Curve = Callable[[Any], Any]


def delay(problem: Problem, solution: Curve, reference: Curve) -> float:
    """The time at which the temperature has risen by RISE; NaN if it never does."""
    hot = problem.y0[0] + RISE
    if solution(problem.t_span[1])[0] < hot:
        return np.nan
    return brentq(lambda t: solution(t)[0] - hot, *problem.t_span, xtol=1e-20)


def delay_error(problem: Problem, solution: Curve, reference: Curve) -> float:
    return abs(delay(problem, solution, reference) / delay(problem, reference, reference) - 1)
