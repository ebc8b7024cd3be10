"""Measure what a sweep costs beyond its trials, and print the tables of docs/throughput.md.

    python jobs/throughput.py            # about six minutes, on an otherwise idle machine
    python jobs/throughput.py --scale 0.1
    python jobs/throughput.py --sections million

Sweeps and bare loops run the same trials on the same cores, and take turns.
Ray Tune needs the package fsspec.
"""

import argparse
import contextlib
import json
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from rpnn.study.tracking import follower
from rpnn.study.tracking.client import NO_TELEMETRY
from rpnn.sweep.configuration import Configuration
from rpnn.sweep.execution.cluster import connect
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.reader import Store
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial

CORES = len(os.sched_getaffinity(0))
SEEDS = 1000
LONG = 0.05  # seconds for a long trial
ROUNDS = 3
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
    logger_bytes: int
    """The peak memory of the process that logs to MLflow."""
    trial_seconds: float
    """From the start of the command until the last trial finished."""


def write_sweep(folder: Path, name: str, trials: int, repeats: int = 1) -> Path:
    """Up to 1,000 seeds per configuration; the tolerances differ too little to change the work."""
    tolerances = [1e-6 * (1 + k / 1e5) for k in range(max(trials // SEEDS, 1))]
    sweep = {
        "problems": ["prothero_robinson"],
        "solvers": ["rpnn"],
        "tolerances": tolerances,
        "seeds": min(trials, SEEDS),
        "repeats": repeats,
        "grid": 200,
    }
    return _written(folder / f"{name}.json", sweep)


def write_cases(folder: Path, count: int) -> Path:
    problem = {"problem": "van_der_pol", "parameters": {"mu": {"log": [1, 100], "count": count}}}
    sweep = {"problems": [problem], "solvers": ["rpnn"], "tolerances": [1e-6], "seeds": 1}
    return _written(folder / "cases.json", sweep)


def _written(path: Path, sweep: dict) -> Path:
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
    samples, started, logger, peaks = [], time.time(), None, np.zeros(2)
    with tempfile.TemporaryFile("w+") as log:
        driver = psutil.Popen(command, stdout=log, stderr=log)
        while driver.poll() is None:
            logger = logger or next(filter(_is_logger, driver.children()), None)
            peaks = np.maximum(peaks, [_peak_memory(driver), _peak_memory(logger)])
            samples.append((time.time(), sum(driver.cpu_times()[:2])))
            time.sleep(0.2)
        seconds = time.time() - started
        log.seek(0)
        if (text := log.read()) and (driver.returncode or "could not log" in text):
            sys.exit(text)

    trials = Store(out).compact_frame(["status", "finished_at"])
    if len(trials) != load_sweep(config).trial_count or (trials["status"] != "ok").any():
        sys.exit(f"not every trial of {out.name} succeeded")
    finished = trials["finished_at"].to_numpy("datetime64[us]").astype(float) / 1e6
    shutil.rmtree(out)
    clock, processor = np.transpose(samples)
    start, end, count = steady_window(finished)
    cost = np.ptp(np.interp([start, end], clock, processor)) / count
    logged_rate = len(trials) / (started + seconds - finished.min())
    rates = logged_rate, steady_rate(finished)
    memory = int(peaks[0]), int(peaks[1])
    return Measured(len(trials), seconds, *rates, cost, *memory, finished.max() - started)


def _is_logger(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return follower.__name__ in process.cmdline()
    return False


def _peak_memory(process: psutil.Process | None) -> int:
    """Linux keeps the peak itself, so none falls between samples."""
    with contextlib.suppress(OSError):
        status = Path(f"/proc/{process.pid}/status").read_text() if process else ""
        if found := re.search(r"VmHWM:\s*(\d+) kB", status):
            return 1024 * int(found[1])
    return 0


def bare_loop(config: Path, seconds: float) -> list[float]:
    """When each trial finished, in a loop that keeps nothing else."""
    configuration = first_configuration(config)
    reference = reference_for(configuration.case)
    # A seed's first trial also draws its basis, which would flatter the sweep.
    for seed in range(SEEDS if configuration.repeats == 1 and seconds else 1):
        run_trial(configuration, seed, reference)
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
        repeats = round(repeats * LONG / cost)
    return repeats


def shares(folder: Path, scale: float) -> None:
    """Each sweep is compared with the mean of the bare loops just before and just after it."""
    short = write_sweep(folder, "short", round(60_000 * scale))
    long = write_sweep(folder, "long", round(800 * scale), repeats_for_long_trials(folder))
    print("| Sweep | Whole command | Trials per second while trials run | Share of bare loops |")
    print("|---|--:|--:|--:|")
    for config in (short, long):
        bare, runs = [bare_rate(config, 5 * scale)], []
        for _ in range(ROUNDS):
            runs.append(measure_sweep(config))
            bare.append(bare_rate(config, 5 * scale))
        rates = np.array([run.steady_rate for run in runs])
        low, middle, high = np.quantile(rates / np.convolve(bare, [0.5, 0.5], "valid"), [0, 0.5, 1])
        print(
            f"| {runs[0].trials:,} trials of {1000 * CORES / np.median(bare):.2g} ms "
            f"| {np.median([run.seconds for run in runs]):.0f} s | {np.median(rates):,.0f} "
            f"| {middle:.0%} ({low:.0%} to {high:.0%}) |"
        )


def against_tune(folder: Path, scale: float) -> None:
    config = write_sweep(folder, "small", round(20_000 * scale))
    run, tune = measure_sweep(config), tune_rate(config, max(round(50 * scale), 10))
    print("| Short trials | Trials per second | Against Ray Tune |\n|---|--:|--:|")
    for label, rate in (
        ("Ray Tune with its MLflow callback and actor reuse, start-up aside", tune),
        (f"`rpnn sweep` of {run.trials:,}, with report and MLflow, likewise", run.logged_rate),
        ("The same, with start-up", run.trials / run.seconds),
    ):
        print(f"| {label} | {rate:,.1f} | {rate / tune:,.0f}x |")


def cases(folder: Path, scale: float) -> None:
    run = measure_sweep(write_cases(folder, round(1000 * scale)))
    print(
        f"{run.trials:,} new cases of one trial each are finished after {run.trial_seconds:.0f} s, "
        f"and the whole command takes {run.seconds:.0f} s."
    )


def million(folder: Path, scale: float) -> None:
    run = measure_sweep(write_sweep(folder, "large", round(1_000_000 * scale)))
    print(
        f"{run.trials:,} short trials take {run.seconds:.0f} s, report and MLflow included. The "
        f"driver peaks at {run.driver_bytes / 1e6:.0f} MB and the logging process at "
        f"{run.logger_bytes / 1e6:.0f} MB. The driver spends {1e6 * run.driver_cost:.0f} µs of "
        "processor time on each trial."
    )


SECTIONS = {"shares": shares, "tune": against_tune, "cases": cases, "million": million}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every trial count")
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS)[:-1])
    arguments = parser.parse_args()
    os.environ.update(NO_TELEMETRY)
    os.environ.pop("MLFLOW_TRACKING_URI", None)

    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        os.environ["RPNN_CACHE_DIR"] = name  # so that no reference solution is known already
        bare_loop(write_cases(Path(name), 2), 0)  # compiles once, for everything that follows
        for section in arguments.sections:
            SECTIONS[section](Path(name), arguments.scale)
            print(flush=True)


if __name__ == "__main__":
    main()
