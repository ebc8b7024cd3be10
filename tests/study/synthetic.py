"""Tables of trials with planted statistics, shaped like those of a real sweep."""

import json

import numpy as np
import pandas as pd

from rpnn.study.stats.sensitivity import FEATURES
from rpnn.study.stats.verdicts import SPAN_COLUMNS


def configuration(
    errors,
    *,
    problem="van_der_pol",
    mu=1.0,
    solver="rpnn",
    shape_scale=1.0,
    tol=1e-6,
    uncertainty=1e-15,
    **columns,
):
    """The trials of one configuration, one per error. An error of NaN is a failed trial.

    The span columns repeat those on the grid, unless they are given.
    """
    errors = np.atleast_1d(np.asarray(errors, dtype=float))
    seeded = solver.startswith("rpnn")
    ok = ~np.isnan(errors)
    config_id = f"{problem}-{mu}-{solver}-{shape_scale}-{tol}"
    seeds = range(len(errors)) if seeded else [None]
    defaults = {
        "trial_id": [f"trial-{config_id}-{seed}" for seed in seeds],
        "config_id": config_id,
        "case_id": f"{problem}-{mu}",
        "problem": problem,
        "parameters": json.dumps({"mu": mu}),
        "solver": solver,
        "options": json.dumps({"neurons": 40, "shape_scale": shape_scale} if seeded else {}),
        "rtol": tol,
        "atol": tol,
        "seed": pd.array(list(seeds), dtype="Int64"),
        "status": np.where(ok, "ok", "failed"),
        "cause": np.where(ok, "", "step"),
        "message": np.where(ok, "", "the step became too small"),
        "error": errors,
        "error_in_tolerances": errors / tol,
        "reference_uncertainty": uncertainty,
        "unresolved": errors < uncertainty,
        "time_s": 0.01,
        "steps": 10,
        "nfev": 100,
        "stiffness_ratio": mu**2,
        "time_includes_python": solver not in ("rpnn", "cvode", "ida"),
        "grid_points": 1001,
        "grid_spacing": "linear",
    }
    columns = defaults | dict.fromkeys(FEATURES, np.nan) | columns
    return pd.DataFrame({span: columns[grid] for grid, span in SPAN_COLUMNS.items()} | columns)


def as_stored_before(trials):
    """As in an MLflow experiment of the first release."""
    return trials.drop(columns=[*SPAN_COLUMNS.values(), "time_includes_python"])


def curve_of(solver, points, **shared):
    """One configuration per tolerance, from pairs of an error and a time."""
    return table(
        *(
            configuration(error, solver=solver, tol=10.0 ** -(2 + k), time_s=time, **shared)
            for k, (error, time) in enumerate(points)
        )
    )


def table(*configurations):
    return pd.concat(configurations, ignore_index=True)


def random_basis(rng, seeds):
    return {name: rng.random(seeds) for name in FEATURES}


def sweep(seeds=30, problems=("van_der_pol",), mus=(1.0, 100.0)):
    """Every axis, with some failures, silent misses and unresolved errors."""
    rng = np.random.default_rng(0)
    parts = []
    for problem in problems:
        for mu in mus:
            for tol in (1e-3, 1e-6):
                shared = {"problem": problem, "mu": mu, "tol": tol, "uncertainty": 1e-8}
                parts.append(configuration(3 * tol, solver="radau", time_s=tol**-0.2, **shared))
                for scale in (1.0, 10.0):
                    basis = random_basis(rng, seeds)
                    errors = (
                        tol
                        * scale**2
                        * 10 ** (rng.normal(0, 0.3, seeds) - 3 * basis["condition"] + 1)
                    )
                    errors[: int(mu > 1 and scale > 1) * seeds // 5] = np.nan
                    time = tol**-0.1 * rng.uniform(1, 2, seeds)
                    parts.append(
                        configuration(errors, shape_scale=scale, time_s=time, **shared, **basis)
                    )
    return table(*parts)
