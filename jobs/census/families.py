"""The families of the census. Each is a problem file, a way to draw it, and its exact solution."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import erfc, erfcx, expit, logit, wrightomega

from rpnn.arrays import Floats
from rpnn.problems import Problem
from rpnn.problems.file.definition import FileDefinition
from rpnn.problems.problem import bind
from rpnn.reading.document import Document

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Family:
    """`decades` and `ranges` bound the parameters that are log-uniform and uniform.

    The functions take the parameters as attributes. `feature` gives the time and the width of the
    solution's sharpest feature, and `scale` the size of each state, which atol is relative to.
    """

    name: str
    file: dict[str, Any]
    decades: Ranges
    ranges: Ranges
    exact: Callable[[Any, Floats], Any]
    feature: Callable[[Any], tuple[float, float]]
    scale: Callable[[Any], Any] = lambda _: 1.0
    needs_file: bool = False  # if no solver can see its input in a Python function

    @cached_property
    def _definition(self) -> FileDefinition:
        parameters = {name: 10.0**low for name, (low, _) in self.decades.items()}
        parameters |= {name: high for name, (_, high) in self.ranges.items()}
        return FileDefinition(Document(self.name, self.file | {"parameters": parameters}))

    def draw(self, rng: np.random.Generator) -> tuple[Problem, Any]:
        values = {name: 10 ** rng.uniform(*bounds) for name, bounds in self.decades.items()}
        values |= {name: rng.uniform(*bounds) for name, bounds in self.ranges.items()}
        return bind(self._definition, values), SimpleNamespace(**values)


def _file(end: str, states: dict[str, Any], equations: list[str], **more: Any) -> dict[str, Any]:
    equations_by_state = dict(zip(states, equations, strict=True))
    return {"t_span": [0, end], "states": states, "equations": equations_by_state, **more}


def _logistic(seed: float, exponent: Any) -> Floats:
    return expit(logit(seed) + exponent)


def _from_source(p: Any, t: Floats) -> list[Floats]:
    """y' = r (s + y) (1 - y) from 0, of which (s + y) / (1 + s) is logistic."""
    rise = -np.expm1(-p.r * (1 + p.s) * t)
    return [p.s * rise / (p.s + np.exp(-p.r * (1 + p.s) * t))]


def _substrate(saturation: float, used: Floats) -> Floats:
    """The solution of S' = -S / (K + S) from 1, after a time `used`."""
    return saturation * wrightomega((1 - used) / saturation - np.log(saturation))


def _spiral(p: Any, t: Floats) -> list[Floats]:
    radius = np.sqrt(_logistic(p.seed**2, 2 * t))
    return [radius * np.cos(p.omega * t), radius * np.sin(p.omega * t)]


def _ringing(p: Any, t: Floats) -> list[Floats]:
    transient = np.exp(p.k * (-1 + 1j * p.q) * t)
    return [np.sin(p.omega * t) + transient.real, np.cos(p.omega * t) + transient.imag]


def _chain(p: Any, t: Floats) -> list[Floats]:
    a = np.exp(-p.k * t)
    b = p.k / (p.k - 1) * np.exp(-t) * -np.expm1((1 - p.k) * t)
    return [a, b, -np.expm1(-p.k * t) - b]


def _dose(p: Any, t: Floats) -> list[Floats]:
    x = p.k * p.w / 2 - (t - p.c) / p.w
    early = erfcx(np.maximum(x, 0)) * np.exp(-(((t - p.c) / p.w) ** 2))
    late = erfc(x) * np.exp(np.minimum((p.k * p.w / 2) ** 2 - p.k * (t - p.c), 0))
    return [np.where(x > 0, early, late) / 2]


def _switch(p: Any, t: Floats) -> list[Floats]:
    """x rises towards 1 at the rate 1, and from the level c at the rate k."""
    late = np.maximum(t + np.log1p(-p.c), 0)
    gap = np.exp(late - t) * np.exp(-p.k * late)
    return [1 - gap, np.where(late > 0, p.k, 1) * gap]


def _front(p: Any, t: Floats) -> Floats:
    return np.tanh((t - p.c) / p.w) + np.sin(p.omega * t)


FAMILIES = (
    Family(
        "growth",
        _file("(length - log(seed))/r", {"y": "seed*K"}, ["r*y*(1 - y/K)"]),
        {"r": (-3, 6), "K": (-6, 6), "seed": (-30, -1), "length": (0, 8)},
        {},
        lambda p, t: [p.K * _logistic(p.seed, p.r * t)],
        lambda p: (-np.log(p.seed) / p.r, 1 / p.r),
        lambda p: p.K,
    ),
    Family(
        "growth from a source",
        _file("(length - log(s))/r", {"y": 0}, ["r*(s + y)*(1 - y)"]),
        {"r": (-2, 6), "s": (-25, -2), "length": (0, 6)},
        {},
        _from_source,
        lambda p: (-np.log(p.s) / p.r, 1 / p.r),
    ),
    Family(
        "seasonal epidemic",
        _file(
            "length - log(seed)",
            {"S": "1 - seed", "I": "seed"},
            ["-infection", "infection"],
            definitions={"infection": "(1 + a*cos(omega*t))*S*I"},
        ),
        {"seed": (-15, -2), "length": (0, 2), "omega": (-1, 1)},
        {"a": (0, 1)},
        lambda p, t: [
            _logistic(p.seed, t + p.a / p.omega * np.sin(p.omega * t)) * sign + (sign < 0)
            for sign in (-1, 1)
        ],
        lambda p: (-np.log(p.seed), 1),
    ),
    Family(
        "saturation",
        _file("end", {"S": 1, "u": "size", "v": 0}, ["-S/(K + S)", "omega*v", "-omega*u"]),
        {"K": (-9, -1), "end": (0.05, 1), "omega": (-1, 1), "size": (-2, 2)},
        {},
        lambda p, t: [
            _substrate(p.K, t),
            p.size * np.cos(p.omega * t),
            -p.size * np.sin(p.omega * t),
        ],
        lambda p: (1, p.K),
    ),
    Family(
        "saturation at a level",
        _file("end*m", {"X": "c - 1"}, ["(c - X)/(K + (c - X))"], mass={"X": "m"}),
        {"K": (-7, -1), "end": (0.05, 2), "m": (-3, 3)},
        {"c": (-5, 5)},
        lambda p, t: [p.c - _substrate(p.K, t / p.m)],
        lambda p: (p.m, p.K * p.m),
    ),
    Family(
        "front",
        _file(
            "10",
            {"y": "tanh(-c/w)", "x": 0},  # the clock hides the front from the problem file
            ["-k*(y - g - sin(omega*x)) + (1 - g^2)/w + omega*cos(omega*x)", "1"],
            definitions={"g": "tanh((x - c)/w)"},
        ),
        {"k": (1, 8), "w": (-2.5, 0), "omega": (-1, 0.7)},
        {"c": (1, 9)},
        lambda p, t: [_front(p, t), t],
        lambda p: (p.c, p.w),
    ),
    Family(
        "short dose",
        _file("100", {"y": 0}, ["exp(-((t - c)/w)^2)/(w*sqrt(pi)) - k*y"]),
        {"k": (-3, 0), "w": (-4, 0)},
        {"c": (10, 95)},
        _dose,
        lambda p: (p.c, p.w),
        needs_file=True,
    ),
    Family(
        "growing spiral",
        _file(
            "length - log(seed)",
            {"x": "seed", "y": 0},
            ["gain*x - omega*y", "gain*y + omega*x"],
            definitions={"gain": "1 - x^2 - y^2"},
        ),
        {"seed": (-15, -1), "omega": (-1, 1), "length": (0, 1.3)},
        {},
        _spiral,
        lambda p: (-np.log(p.seed), 1),
    ),
    Family(
        "stiff ringing",
        _file(
            "10",
            {"x": 1, "y": 1},
            ["-k*(dx + q*dy) + omega*cos(omega*t)", "k*(q*dx - dy) - omega*sin(omega*t)"],
            definitions={"dx": "x - sin(omega*t)", "dy": "y - cos(omega*t)"},
        ),
        {"k": (0, 7), "q": (-1, 1), "omega": (-1, 0.5)},
        {},
        _ringing,
        lambda p: (0, 1 / p.k),
    ),
    Family(
        "bad scaling",
        _file(
            "10*tau",
            {"a": "A", "b": "B"},
            ["A/tau*(k*(b/B)^2 - (k + 2)*a/A)", "B/tau*(a/A - b/B - (b/B)^2)"],
        ),
        {"A": (-15, 15), "B": (-15, 15), "tau": (-12, 12), "k": (0, 9)},
        {},
        lambda p, t: [p.A * np.exp(-2 * t / p.tau), p.B * np.exp(-t / p.tau)],
        lambda p: (0, p.tau),
        lambda p: np.array([p.A, p.B]),
    ),
    Family(
        "decay chain",
        _file("end", {"a": 1, "b": 0, "c": 0}, ["-k*a", "k*a - b", "b"]),
        {"k": (0.1, 10), "end": (-1, 9)},
        {},
        _chain,
        lambda p: (0, 1 / p.k),
    ),
    Family(
        "edge of a domain",
        _file("end", {"y": 1, "a": 1}, ["-k*y*(log(y) + depth)", "-k*a^power"]),
        {"k": (-1, 4), "end": (0, 2)},
        {"depth": (1, 12), "power": (1.05, 2.5)},
        lambda p, t: [
            np.exp(p.depth * np.expm1(-p.k * t)),
            (1 + (p.power - 1) * p.k * t) ** (1 / (1 - p.power)),
        ],
        lambda p: (0, 0.1 / p.k),
    ),
    Family(
        "near blow-up",
        _file("(1 - gap)/(n*y0^n)", {"y": "y0"}, ["y^(n + 1)"]),
        {"y0": (-12, 3), "gap": (-2, -0.3)},
        {"n": (0.2, 3)},
        lambda p, t: [p.y0 * (1 - p.n * p.y0**p.n * t) ** (-1 / p.n)],
        lambda p: (1 / (p.n * p.y0**p.n), p.gap / (p.n * p.y0**p.n)),
    ),
    Family(
        "DAE with growth",
        _file(
            "(length - log(seed))/r",
            {"y": "seed", "z": "log1p(-seed/2)"},
            ["r*y*(2*exp(z) - 1)", "exp(z) + y/2 - 1"],
            mass={"z": 0},
        ),
        {"r": (-2, 5), "seed": (-20, -1), "length": (0, 6)},
        {},
        lambda p, t: [y := _logistic(p.seed, p.r * t), np.log1p(-y / 2)],
        lambda p: (-np.log(p.seed) / p.r, 1 / p.r),
    ),
    Family(
        "DAE with a switch",
        _file("end", {"x": 0, "z": 1}, ["z", "z - if(x < c, 1, k)*(1 - x)"], mass={"z": 0}),
        {"k": (-1, 3), "end": (0.5, 2)},
        {"c": (0.1, 0.9)},
        _switch,
        lambda p: (-np.log1p(-p.c), 0.1 / p.k),
    ),
)
