"""A user's module, which the tests copy into a folder of their own."""

import time
from types import SimpleNamespace

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver, Radau, solve_ivp


def noisy(problem, *, rtol, atol, seed, size=1e-4, method="Radau", turns: int = 1):
    """SciPy's solution, off by a constant that the seed draws."""
    ivp = problem.fun, problem.t_span, problem.y0, method
    result = solve_ivp(*ivp, rtol=rtol, atol=atol, dense_output=True)
    shift = size * np.random.default_rng(seed).uniform(1, 2)
    return SimpleNamespace(success=result.success, sol=lambda t: result.sol(t) + shift)


class Heun(OdeSolver):
    def __init__(self, fun, t0, y0, t_bound, vectorized=False, steps=100):
        super().__init__(fun, t0, y0, t_bound, vectorized)
        self.times = iter(np.linspace(t0, t_bound, steps + 1)[1:])

    def _step_impl(self):
        t, self.before = next(self.times), self.y
        slope = self.fun(self.t, self.y)
        later = self.fun(t, self.y + (t - self.t) * slope)
        self.t, self.y = t, self.y + (t - self.t) * (slope + later) / 2
        return True, None

    def _dense_output_impl(self):
        return Line(self.t_old, self.t, self.before, self.y)


class Line(DenseOutput):
    def __init__(self, t_old, t, before, after):
        super().__init__(t_old, t)
        self.ends = np.column_stack([before, after])

    def _call_impl(self, t):
        share = (t - self.t_old) / (self.t - self.t_old)
        return self.ends @ np.array([1 - share, share])


class Forwarding(Radau):
    def __init__(self, *arguments, label="", **options):
        super().__init__(*arguments, **options)


def faulty(problem, *, rtol, atol, fault):
    def flat(t):
        return np.ones((len(problem.y0), len(t)))

    if fault == "raises":
        raise ZeroDivisionError("my mistake")
    if fault == "hangs":
        time.sleep(1000)
    return {
        "nothing": None,
        "no sol": {"success": True},
        "transposed": {"success": True, "sol": lambda t: flat(t).T},
        "complex": {"success": True, "sol": lambda t: 1j * flat(t)},
        "nan": {"success": True, "sol": lambda t: np.nan * flat(t)},
        "count": {"success": True, "sol": flat, "nfev": "many"},
        "gives up": {"success": False, "message": "too stiff"},
        "stops early": {"success": True, "sol": flat, "t": [0, 1e-9]},
    }[fault]


def offset(problem, solution, reference):
    t = np.linspace(*problem.t_span, 7)[::-1]
    return np.mean(solution(t) - reference(t))


def broken_measure(problem, solution, reference):
    return solution(np.array(problem.t_span))


def sech(z):
    return 1 / np.cosh(z)


def narrow(rng, size, biases, shapes):
    return rng.uniform(*biases, size), rng.uniform(shapes[1] / 2, shapes[1], size)
