"""Measure what a sweep costs beyond its trials, and print the tables of docs/throughput.md.

    python jobs/throughput.py            # about seven minutes, on an otherwise idle machine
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
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from multiprocessing.pool import Pool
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
SWEEP_TURN, BARE_TURN = 3.0, 1.0  # seconds
START_UP_SHARE = 0.2  # of the trials, left out of a rate that is given without start-up


@dataclass(frozen=True)
class Measured:
    trials: int
    seconds: float
    """From the start of the command to its end: Ray, the report and MLflow included."""
    logged_rate: float
    """Trials per second from the first to finish until the command ends."""
    driver_cost: float
    """Processor seconds per trial in the driver, while the rate is steady."""
    driver_bytes: int
    logger_bytes: int
    """The peak memory of the process that logs to MLflow."""
    finished: np.ndarray
    """When each trial finished."""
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


def measure_sweep(config: Path, watch: Callable[[psutil.Process], None] | None = None) -> Measured:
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
            if watch:
                watch(driver)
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
    memory = int(peaks[0]), int(peaks[1])
    return Measured(
        len(trials), seconds, logged_rate, cost, *memory, finished, finished.max() - started
    )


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


@cache
def warm_trial(config: Path) -> Callable[[int], object]:
    configuration = first_configuration(config)
    trial = partial(run_trial, configuration, reference=reference_for(configuration.case))
    # A seed's first trial also draws its basis, which would flatter the sweep.
    for seed in configuration.seeds if configuration.repeats == 1 else [0]:
        trial(seed)
    return trial


def bare_loop(config: Path, seconds: float) -> float:
    """Trials per second in a loop that keeps nothing."""
    trial, count = warm_trial(config), 0
    began = time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds:
        trial((count := count + 1) % SEEDS)
    return count / elapsed


def bare_rate(pool: Pool, config: Path, seconds: float) -> float:
    return sum(pool.starmap(bare_loop, [(config, seconds)] * CORES, chunksize=1))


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


def repeats_for_long_trials(pool: Pool, folder: Path) -> int:
    repeats = 100
    for _ in range(2):  # the second pass allows for the part of a trial that is not repeated
        cost = CORES / bare_rate(pool, write_sweep(folder, f"try-{repeats}", 1, repeats), 1.0)
        repeats = round(repeats * LONG / cost)
    return repeats


class Turns:
    """Pauses a sweep again and again for bare loops, since a machine's speed drifts."""

    def __init__(self, config: Path, pool: Pool) -> None:
        self.config, self.pool, self.bare_rates = config, pool, list[float]()
        self.windows: list[tuple[float, float]] = []
        """The times during which the sweep ran."""
        self._resumed_at = time.time()

    def __call__(self, driver: psutil.Process) -> None:
        has_rows = any(self.config.with_suffix("").glob("store/trials/*.parquet"))
        if has_rows and time.time() - self._resumed_at > SWEEP_TURN:
            family = [driver, *driver.children(recursive=True)]
            self.windows.append((self._resumed_at, time.time()))
            _signal_all(family, signal.SIGSTOP)
            try:
                self.bare_rates.append(bare_rate(self.pool, self.config, BARE_TURN))
            finally:
                _signal_all(family, signal.SIGCONT)
            self._resumed_at = time.time()

    def rates(self, finished: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each turn after start-up, the sweep's rate, and that of the loops on either side."""
        first, last, _ = steady_window(finished)
        starts, ends = np.transpose(self.windows[1:])
        counts = np.diff(np.searchsorted(np.sort(finished), [starts, ends]), axis=0)[0]
        steady = (starts >= first) & (ends <= last)
        bare = np.convolve(self.bare_rates, [0.5, 0.5], "valid")
        return (counts / (ends - starts))[steady], bare[steady]


def _signal_all(processes: list[psutil.Process], number: int) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def shares(folder: Path, scale: float) -> None:
    print("| Sweep | Turns | Trials per second | Share of bare loops | Middle half of the turns |")
    print("|---|--:|--:|--:|--:|")
    with multiprocessing.get_context("fork").Pool(CORES) as pool:
        repeats = repeats_for_long_trials(pool, folder)
        # Fewer trials than a third of these would be over before they had had a few turns.
        for name, trials, each in (("short", 150_000, 1), ("long", 2000, repeats)):
            config = write_sweep(folder, name, round(trials * max(scale, 0.33)), each)
            bare_rate(pool, config, BARE_TURN)
            run = measure_sweep(config, turns := Turns(config, pool))
            rates, bare = turns.rates(run.finished)
            low, high = np.quantile(rates / bare, [0.25, 0.75])
            print(
                f"| {run.trials:,} trials of {1000 * CORES / bare.mean():.2g} ms | {len(rates)} "
                f"| {rates.mean():,.0f} | {rates.sum() / bare.sum():.0%} "
                f"| {low:.0%} to {high:.0%} |"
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
        warm_trial(write_cases(Path(name), 2))  # compiles once, for everything that follows
        for section in arguments.sections:
            SECTIONS[section](Path(name), arguments.scale)
            print(flush=True)


if __name__ == "__main__":
    main()
