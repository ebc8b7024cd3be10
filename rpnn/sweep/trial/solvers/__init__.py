"""The solvers that a sweep can name, behind one interface."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from rpnn.problems import Problem
from rpnn.solver.fast.options import FastOptions
from rpnn.solver.fast.stepper import LEAST_INTERVALS
from rpnn.solver.paper.options import PaperOptions
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm, join_curves
from rpnn.sweep.trial.solvers.scipy_solvers import solve_implicit, solve_rk45
from rpnn.sweep.trial.solvers.sundials import solve_sundials

_COUNTS = ("steps", "rejections", "points", "nfev", "njev", "nlu")


@dataclass(frozen=True)
class Solver:
    """`solve(problem, rtol=, atol=, **options)`. A scheme of RPNN also takes `seed`.

    A `compiled` solver runs no Python in its loop, unless the problem is written in Python.
    """

    solve: Callable[..., Attempt]
    scheme_options: type | None = None
    solves_daes: bool = False
    compiled: bool = False
    takes_atol_by_state: bool = True

    @property
    def seeded(self) -> bool:
        return self.scheme_options is not None


def _solve_rpnn(scheme: str, problem: Problem, **options: Any) -> Attempt:
    start = perf_counter()
    solution = problem.solve(scheme=scheme, **options)
    seconds = perf_counter() - start
    work = {count: getattr(solution, count) for count in _COUNTS}
    cause, message = ("", "") if solution.success else (solution.cause, solution.message)
    attempt = Attempt(solution.success, cause, message, seconds, solution.edges, solution, work)
    return replace(attempt, basis_summary=solution.basis_summary)


def _solve_classical(solve: Callable[..., Attempt], problem: Problem, **options: Any) -> Attempt:
    """Like RPNN, it starts afresh wherever an input jumps, and has a cap on its steps."""
    cap = abs(problem.t_span[1] - problem.t_span[0]) / LEAST_INTERVALS
    options["max_step"] = min(options.get("max_step", cap), cap)
    pieces = ClassicalForm.of(problem, options["atol"]).pieces(problem.breakpoints)
    attempts = [solve(pieces[0], **options)]
    for piece in pieces[1:]:
        if attempts[-1].success:
            attempts.append(solve(piece.after(attempts[-1].evaluate), **options))
    edges = np.concatenate([attempts[0].edges[:1], *(attempt.edges[1:] for attempt in attempts)])
    work = {name: sum(a.work[name] for a in attempts) for name in attempts[0].work}
    return replace(
        attempts[-1],
        seconds=sum(attempt.seconds for attempt in attempts),
        edges=edges,
        evaluate=join_curves(pieces, [attempt.evaluate for attempt in attempts]),
        work=work | {"steps": len(edges) - 1, "points": len(edges)},
    )


def _classical(solve: Callable[..., Attempt], **traits: bool) -> Solver:
    return Solver(partial(_solve_classical, solve), None, **traits)


SOLVERS: Mapping[str, Solver] = {
    "rpnn": Solver(partial(_solve_rpnn, "fast"), FastOptions, solves_daes=True, compiled=True),
    "rpnn-paper": Solver(
        partial(_solve_rpnn, "paper"), PaperOptions, solves_daes=True, takes_atol_by_state=False
    ),
    "radau": _classical(partial(solve_implicit, "Radau")),
    "bdf": _classical(partial(solve_implicit, "BDF")),
    "lsoda": _classical(partial(solve_implicit, "LSODA")),
    "rk45": _classical(solve_rk45),
    "cvode": _classical(partial(solve_sundials, False), compiled=True),
    "ida": _classical(partial(solve_sundials, True), solves_daes=True, compiled=True),
}


def includes_python(configuration: Configuration) -> bool:
    """Whether Python runs in the solver's loop, and so in its time."""
    return not SOLVERS[configuration.solver].compiled or configuration.case.problem.native is None


def prepare(configuration: Configuration, **overrides: Any) -> Callable[[int | None], Attempt]:
    """A function that solves the configuration for a seed. Notices go into the message."""
    solver = SOLVERS[configuration.solver]
    options: dict[str, Any] = {"rtol": configuration.rtol, "atol": configuration.atols}
    options |= {**configuration.options, **overrides}

    def solve(seed: int | None) -> Attempt:
        seeding = {"seed": seed} if solver.seeded else {}
        with warnings.catch_warnings(record=True, action="always") as caught:
            attempt = solver.solve(configuration.case.problem, **options, **seeding)
        notices = dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning)
        if not notices:
            return attempt
        return replace(attempt, message=" ".join([attempt.message, *notices]).strip())

    return solve
