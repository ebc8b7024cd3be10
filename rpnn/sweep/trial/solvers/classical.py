"""Running a classical solver on the same terms as RPNN."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rpnn.problems import Problem
from rpnn.solver.fast.stepper import LEAST_INTERVALS
from rpnn.sweep.trial.solvers.attempt import Attempt
from rpnn.sweep.trial.solvers.classical_form import ClassicalForm, join_curves


def solve_classical(solve: Callable[..., Attempt], problem: Problem, **options: Any) -> Any:
    """Like RPNN, it starts afresh wherever an input jumps, and has a cap on its steps."""
    cap = abs(problem.t_span[1] - problem.t_span[0]) / LEAST_INTERVALS
    options["max_step"] = min(options.get("max_step", cap), cap)
    pieces = ClassicalForm.of(problem, options["atol"]).pieces(problem.breakpoints)
    attempts = [solve(pieces[0], **options)]
    for piece in pieces[1:]:
        if attempts[-1].success:
            attempts.append(solve(piece.after(attempts[-1].evaluate), **options))
    edges = np.concatenate([attempts[0].edges[:1], *(attempt.edges[1:] for attempt in attempts)])
    last = attempts[-1]
    return {
        "success": last.success,
        "sol": join_curves(pieces, [attempt.evaluate for attempt in attempts]),
        "cause": last.cause,
        "message": last.message,
        "seconds": sum(attempt.seconds for attempt in attempts),
        "has_dense_output": last.has_dense_output,
        "edges": edges,
        "points": len(edges),
        **{name: sum(attempt.work[name] for attempt in attempts) for name in last.work},
    }
