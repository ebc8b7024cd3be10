"""Measure what a sweep costs beyond its trials, and print the tables of docs/cluster.md.

    python jobs/throughput.py            # about five minutes, on an otherwise idle machine
    python jobs/throughput.py --scale 0.1

Ray Tune, bare loops and `rpnn sweep` run the same trials on the same cores, one after another.
Ray Tune needs the package fsspec.
"""

import argparse
import contextlib
import json
import multiprocessing
import os
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from rpnn.study.tracking.client import NO_TELEMETRY
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.execution.cluster import connect
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.reader import load_results
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial

CORES = len(os.sched_getaffinity(0))
SEEDS = 1000
LONG_TRIAL_SECONDS = 0.05
START_UP_SHARE = 0.2  # of the trials, left out of a rate that is given without start-up


@dataclass(frozen=True)
class Measured:
    trials: int
    seconds: float
    """From the start of the command to its end: Ray, the report and MLflow included."""
    logged_rate: float
    """Trials per second from the first to finish until the command ends."""
    steady_rate: float
    driver_cost: float
    """Processor seconds per trial in the driver, while the rate is steady."""
    driver_bytes: int


def write_sweep(folder: Path, name: str, trials: int, repeats: int = 1) -> Path:
    """Up to 1,000 seeds per configuration; the tolerances differ too little to change the work."""
    tolerances = [1e-6 * (1 + k / 1e5) for k in range(max(trials // SEEDS, 1))]
    sweep = {
        "problems": [{"problem": "van_der_pol", "parameters": {"mu": 10}}],
        "solvers": ["rpnn"],
        "tolerances": tolerances,
        "seeds": min(trials, SEEDS),
        "repeats": repeats,
        "grid": 200,
    }
    path = folder / f"{name}.json"
    path.write_text(json.dumps(sweep))
    return path


def first_configuration(config: Path) -> Configuration:
    return next(load_sweep(config).configurations())


def steady_window(finished: np.ndarray) -> tuple[float, float, int]:
    """The start and end of the time after start-up, and the trials that finished in it."""
    times = np.sort(finished)[int(START_UP_SHARE * len(finished)) :]
    return times[0], times[-1], len(times) - 1


def steady_rate(finished: np.ndarray) -> float:
    start, end, trials = steady_window(finished)
    return trials / (end - start)


def measure_sweep(config: Path) -> Measured:
    out = config.with_suffix("")
    print(f"rpnn sweep: {out.name}", file=sys.stderr)
    command = [sys.executable, "-m", "rpnn", "sweep", str(config), "--out", str(out)]
    command += ["--address", "local", "--cpus", str(CORES)]
    samples, started = [], time.time()
    with tempfile.TemporaryFile("w+") as log:
        driver = psutil.Popen(command, stdout=log, stderr=log)
        while driver.poll() is None:
            samples.append((time.time(), sum(driver.cpu_times()[:2]), driver.memory_info().rss))
            time.sleep(0.05)
        seconds = time.time() - started
        log.seek(0)
        if (text := log.read()) and (driver.returncode or "could not log" in text):
            sys.exit(text)

    trials = load_results(out)
    if len(trials) != load_sweep(config).trial_count or (trials["status"] != "ok").any():
        sys.exit(f"not every trial of {out.name} succeeded")
    finished = np.array([moment.timestamp() for moment in trials["finished_at"]])
    clock, processor, memory = np.transpose(samples)
    start, end, count = steady_window(finished)
    cost = np.ptp(np.interp([start, end], clock, processor)) / count
    logged_rate = len(trials) / (started + seconds - finished.min())
    return Measured(
        len(trials), seconds, logged_rate, steady_rate(finished), cost, int(memory.max())
    )


def bare_loop(config: Path, seconds: float) -> list[float]:
    """When each trial finished, in a loop that keeps nothing else."""
    configuration = first_configuration(config)
    reference = reference_for(configuration.case)
    run_trial(configuration, 0, reference)
    finished = [time.time()]
    while finished[-1] < finished[0] + seconds:
        run_trial(configuration, len(finished) % SEEDS, reference)
        finished.append(time.time())
    return finished


def bare_rate(config: Path, seconds: float) -> float:
    print(f"bare loops: {config.stem}", file=sys.stderr)
    with multiprocessing.get_context("fork").Pool(CORES) as pool:
        loops = pool.starmap(bare_loop, [(config, seconds)] * CORES, chunksize=1)
    return sum(steady_rate(np.array(finished)) for finished in loops)


def tune_rate(config: Path, trials: int) -> float:
    """Ray Tune with its MLflow callback on SQLite, reusing actors; start-up is left out."""
    print("Ray Tune", file=sys.stderr)
    configuration = first_configuration(config)
    reference = reference_for(configuration.case)

    def trainable(parameters: dict[str, int]) -> dict[str, float]:
        row = run_trial(configuration, parameters["seed"], reference)
        return {"error": row["error"], "time_s": row["time_s"], "finished": time.time()}

    with connect(None, CORES), contextlib.redirect_stdout(sys.stderr):
        from ray import tune
        from ray.air.integrations.mlflow import MLflowLoggerCallback

        logger = MLflowLoggerCallback(f"sqlite:///{config.parent}/tune.db", experiment_name="tune")
        results = tune.Tuner(
            trainable,
            param_space={"seed": tune.grid_search(list(range(trials)))},
            tune_config=tune.TuneConfig(reuse_actors=True),
            run_config=tune.RunConfig(
                storage_path=str(config.parent / "tune"), callbacks=[logger], verbose=0
            ),
        ).fit()
    return steady_rate(results.get_dataframe()["finished"].to_numpy())


def repeats_for_long_trials(folder: Path) -> int:
    repeats = 100
    for _ in range(2):  # the second pass allows for the part of a trial that is not repeated
        cost = CORES / bare_rate(write_sweep(folder, "calibration", 1, repeats), 1.0)
        repeats = round(repeats * LONG_TRIAL_SECONDS / cost)
    return repeats


def print_tables(
    tune: float, bare: tuple[float, float], small: Measured, large: Measured, long: Measured
) -> None:
    short_ms, long_ms = (1000 * CORES / rate for rate in bare)
    print(
        f"| Trials of {short_ms:.1f} ms on {CORES} cores | Trials per second | Against Ray Tune |"
    )
    print("|---|--:|--:|")
    for label, rate in (
        ("Ray Tune with its MLflow callback and actor reuse, start-up aside", tune),
        (f"`rpnn sweep` of {small.trials:,}, with report and MLflow, likewise", small.logged_rate),
        ("The same, with start-up", small.trials / small.seconds),
        ("Bare loops that store nothing", bare[0]),
    ):
        print(f"| {label} | {rate:,.1f} | {rate / tune:,.0f}x |")

    print(
        "\n| Sweep | Whole command | Trials per second while trials run | Share of bare loops "
        "| Driver's peak memory |"
    )
    print("|---|--:|--:|--:|--:|")
    for run, rate, ms in (
        (small, bare[0], short_ms),
        (large, bare[0], short_ms),
        (long, bare[1], long_ms),
    ):
        print(
            f"| {run.trials:,} trials of {ms:.3g} ms | {run.seconds:.0f} s "
            f"| {run.steady_rate:,.0f} | {run.steady_rate / rate:.0%} "
            f"| {run.driver_bytes / 1e6:.0f} MB |"
        )

    cost = large.driver_cost
    print(
        f"\nIn the largest sweep the driver spent {1e6 * cost:.0f} µs of processor time per trial. "
        f"At that cost one driver feeds {0.001 / cost:,.0f} cores with trials of 1 ms, "
        f"{0.01 / cost:,.0f} with trials of 10 ms and {0.05 / cost:,.0f} with trials of 50 ms."
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every trial count")
    scale = parser.parse_args().scale
    os.environ.update(NO_TELEMETRY)
    os.environ.pop("MLFLOW_TRACKING_URI", None)

    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        folder = Path(name)
        small = write_sweep(folder, "small", round(20_000 * scale))
        bare_loop(small, 0)  # compiles once, for everything that follows
        large = write_sweep(folder, "large", round(200_000 * scale))
        long = write_sweep(folder, "long", round(800 * scale), repeats_for_long_trials(folder))
        bare = bare_rate(small, 4 * scale), bare_rate(long, 8 * scale)
        long_run, small_run, large_run = map(measure_sweep, (long, small, large))
        tune = tune_rate(small, max(round(50 * scale), 10))
    print_tables(tune, bare, small_run, large_run, long_run)


if __name__ == "__main__":
    main()
