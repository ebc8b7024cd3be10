"""Real models against the programs that people use for them: python -m jobs.models --help

SBML models race libroadrunner's CVODE, and ignitions race Cantera's ReactorNet. Each time is the
least, over a ladder of tolerances, that reaches the error.
"""

import argparse
import csv
import json
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import brentq

import rpnn
from jobs.work_precision.markdown import ABSENT, figure, milliseconds, table
from jobs.work_precision.timing import best_times, deadline
from rpnn.arrays import Floats
from rpnn.sweep.trial.threads import one_thread

SBML_TARGETS, IGNITION_TARGETS = (1e-4, 1e-8), (1e-4, 1e-6)
LADDER = 10 ** -np.arange(2, 13.1, 0.5)
ATOL_SHARES = (1, 1e-3, 1e-6)  # of rtol. Both programs may use whichever suits them
PATIENCE_S = 10  # for one solve, after which tighter tolerances are not tried
NEGLIGIBLE = 1e-6  # of the largest species; errors in smaller ones are relative to this
IGNITION_RISE = 400.0  # kelvin
MIXTURES: dict[str, dict[str, Any]] = {
    "h2o2": {"T0": 1000, "P0": 101325, "end": 1e-3, "moles": {"H2": 2, "O2": 1, "N2": 3.76}},
    "gri30": {"T0": 1400, "P0": 101325, "end": 1e-2, "moles": {"CH4": 1, "O2": 2, "N2": 7.52}},
    "nDodecane_Reitz": {
        **{"T0": 800, "P0": 20 * 101325, "end": 1e-2, "phase": "nDodecane_IG"},
        "moles": {"c12h26": 1, "o2": 18.5, "n2": 69.56},
    },
}

Setup = Callable[[float, float], Callable[[], Any]]  # from rtol and atol to the call to time


def race(
    entrants: Mapping[str, tuple[Setup, Callable[[Any], float]]],
    targets: tuple[float, ...],
    budget: float = 0.25,
) -> list[list[float | None]]:
    """For each target, each entrant's least seconds. An entrant is a set-up and its error."""
    errors = {}
    for name, (setup, error_of) in entrants.items():
        for share in ATOL_SHARES:
            open_targets = list(targets)
            for rtol in LADDER.tolist():
                try:
                    with deadline(PATIENCE_S):
                        error = error_of(setup(rtol, share * rtol)())
                except (RuntimeError, ValueError):  # a failure
                    continue
                except TimeoutError:
                    break
                if any(error <= target for target in open_targets):
                    errors[name, rtol, share * rtol] = error
                if not (open_targets := [target for target in open_targets if not error <= target]):
                    break
    times = best_times({key: partial(entrants[key[0]][0], *key[1:]) for key in errors}, 7, budget)
    return [
        [
            min(
                (t for key, t in times.items() if key[0] == n and errors[key] <= target),
                default=None,
            )
            for n in entrants
        ]
        for target in targets
    ]


def sbml_models(folder: Path) -> Iterator[str]:
    with (folder / "spans.csv").open() as file:
        spans = {row["model"]: float(row["t_end"]) for row in csv.DictReader(file)}
    rows, ratios = [], []
    for name, end in spans.items():
        about, times = _sbml_race(folder / f"{name}.xml", end)
        ratios.append([_ratio(*pair) for pair in times])
        rows.append([name, *about, *map(figure, ratios[-1])])
        print(*rows[-1], file=sys.stderr)
    header = [
        "Model",
        "States",
        "Load (s)",
        "Disagreement",
        *(f"Speed-up at {t:.0e}" for t in SBML_TARGETS),
    ]
    yield table(header, rows)
    for target, column in zip(SBML_TARGETS, zip(*ratios, strict=True), strict=True):
        known = [ratio for ratio in column if ratio is not None]
        mean = geometric_mean(known) if min(known) > 0 else 0.0
        least = figure(min(known))
        yield f"At {target:.0e}, over {len(known)} models: mean {figure(mean)}, least {least}."


def _sbml_race(path: Path, end: float) -> tuple[list[str], list[list[float | None]]]:
    """Each program is measured against its own tightest solve, once the two are seen to agree."""
    import roadrunner

    roadrunner.Logger.disableLogging()
    started, times = perf_counter(), np.linspace(0, end, 101)
    problem = rpnn.load_problem(path, t_span=(0, end))
    problem.solve(max_steps=1)
    seconds, model = perf_counter() - started, roadrunner.RoadRunner(str(path))
    model.timeCourseSelections = list(problem.states)
    size = float(np.abs(problem.y0).max()) or 1.0

    def ours(rtol: float, atol: float) -> Callable[[], Floats]:
        return lambda: problem.solve(rtol=rtol, atol=atol * min(size, 1), t_eval=times).y

    def theirs(rtol: float, atol: float) -> Callable[[], Floats]:
        model.resetAll()
        # libroadrunner multiplies atol by each initial amount or compartment size.
        model.integrator.relative_tolerance, model.integrator.absolute_tolerance = rtol, atol
        return lambda: np.array(model.simulate(0, end, len(times))).T

    tightest = [_tightest(setup, len(times)) for setup in (ours, theirs)]
    peaks = np.abs(tightest[0]).max(axis=1)
    scale = np.maximum(peaks, NEGLIGIBLE * peaks.max())[:, None]

    def error(expected: Floats, found: Floats) -> float:
        return float((np.abs(found - expected) / scale).max())

    entrants = {
        name: (setup, partial(error, expected))
        for name, setup, expected in zip(("ours", "theirs"), (ours, theirs), tightest, strict=True)
    }
    about = [str(len(problem.states)), f"{seconds:.1f}", f"{error(*tightest):.0e}"]
    return about, race(entrants, SBML_TARGETS)


def _tightest(setup: Setup, outputs: int) -> Floats:
    for rtol, share in product((1e-12, 1e-11, 1e-10), sorted(ATOL_SHARES)):
        with suppress(RuntimeError, TimeoutError), deadline(PATIENCE_S):
            if (states := setup(rtol, share * rtol)()).shape[1] == outputs:
                return states
    raise RuntimeError("no tight solve succeeded")


def ignitions() -> Iterator[str]:
    rows = []
    for name, mixture in MIXTURES.items():
        about, times = _ignition_race(name, **mixture)
        for target, pair in zip(IGNITION_TARGETS, times, strict=True):
            shown = [ABSENT if seconds is None else milliseconds(seconds) for seconds in pair]
            rows.append([name, *about, f"{target:.0e}", *shown, figure(_ratio(*pair))])
    header = [
        "Mechanism",
        "Load (s)",
        "Disagreement",
        "Error",
        "RPNN (ms)",
        "Cantera (ms)",
        "Speed-up",
    ]
    yield table(header, rows)


def _ignition_race(
    name: str, end: float, moles: dict[str, float], phase: str = "", **parameters: float
) -> tuple[list[str], list[list[float | None]]]:
    """Both solve the whole span in one call. The error is that of the time of ignition."""
    import cantera

    file = {"mechanism": f"{name}.yaml", "phase": phase, "reactor": "constant_pressure"}
    with tempfile.TemporaryDirectory() as folder:
        path, started = Path(folder, "reactor.json"), perf_counter()
        rest = {"parameters": parameters, "composition": moles, "t_span": [0, end]}
        path.write_text(json.dumps(file | rest))
        (problem := rpnn.load_problem(path)).solve(max_steps=1)
    seconds, hot = perf_counter() - started, parameters["T0"] + IGNITION_RISE
    gas = cantera.Solution(f"{name}.yaml", phase, transport_model=None)

    def network(rtol: float, atol: float) -> tuple[Any, Any]:
        gas.TPX = parameters["T0"], parameters["P0"], moles
        net = cantera.ReactorNet(
            [reactor := cantera.IdealGasConstPressureReactor(gas, clone=False)]
        )
        net.rtol, net.atol = rtol, atol
        net.initialize()
        return net, reactor

    def theirs(rtol: float, atol: float) -> Callable[[], Any]:
        net, _ = network(rtol, atol)
        return lambda: (net.advance(end), (rtol, atol))[1]

    def their_delay(tolerances: tuple[float, float]) -> float:
        """From a second run, by a polynomial through the steps around the ignition."""
        net, reactor = network(*tolerances)
        steps: list[tuple[float, float]] = []
        while sum(temperature > hot for temperature, _ in steps[-4:]) < 4 and net.time < end:
            steps.append((net.step(), reactor.T)[::-1])
        temperatures, times = np.array(steps[-8:]).T
        return float(np.polynomial.Polynomial.fit(temperatures, times, 7)(hot))

    def ours(rtol: float, atol: float) -> Callable[[], Any]:
        return partial(problem.solve, rtol=rtol, atol=atol)

    def our_delay(solution: rpnn.Solution) -> float:
        return brentq(lambda t: solution(t)[0] - hot, 0, end, xtol=1e-20)

    exact = their_delay((1e-12, 1e-20))
    entrants: dict[str, Any] = {
        "ours": (ours, lambda solution: abs(our_delay(solution) / exact - 1)),
        "theirs": (theirs, lambda tolerances: abs(their_delay(tolerances) / exact - 1)),
    }
    disagreement = entrants["ours"][1](ours(1e-10, 1e-18)())
    return [f"{seconds:.1f}", f"{disagreement:.0e}"], race(entrants, IGNITION_TARGETS, budget=2.0)


def _ratio(ours: float | None, theirs: float | None) -> float | None:
    """None if the rival missed the target, and else 0 if RPNN did."""
    return None if theirs is None else 0.0 if ours is None else theirs / ours


def main() -> None:
    parser = argparse.ArgumentParser("python -m jobs.models", description=__doc__)
    parser.add_argument("--sbml", type=Path, help="a folder of models, and spans.csv (model,t_end)")
    parser.add_argument("--ignition", action="store_true", help="mechanisms that Cantera ships")
    arguments = parser.parse_args()
    if not (arguments.sbml or arguments.ignition):
        parser.error("give --sbml FOLDER, --ignition, or both")
    with one_thread(), warnings.catch_warnings(action="ignore"):
        rpnn.load_problem("rober").solve()  # so that no load time includes the solver's own
        sections = [sbml_models(arguments.sbml)] if arguments.sbml else []
        for section in sections + [ignitions()] * arguments.ignition:
            print(*section, sep="\n\n", flush=True)


if __name__ == "__main__":
    main()
