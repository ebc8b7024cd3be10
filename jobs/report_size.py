"""Time `rpnn report` on 200,000 trials, divided among configurations in five ways.

    python jobs/report_size.py

The results folders are real, but their measurements are drawn at random. No equation is solved.
The exit status is 1 if a report takes a minute or reaches 10 MB.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from rpnn.study.stats.sensitivity import FEATURES
from rpnn.study.stats.verdicts import SPAN_COLUMNS
from rpnn.sweep.columns import SCHEMA
from rpnn.sweep.rows import unfinished_row
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.plan import encode_plan
from rpnn.sweep.store.writer import open_writer

MOST_SECONDS, MOST_MEGABYTES = 60, 10
SCHEMES = [
    {"solver": "rpnn", "shape_scale": [1, 10]},
    {"solver": "rpnn-paper", "shape_scale": [0.1, 1]},
]


def log_range(low: float, high: float, count: int) -> dict:
    return {"log": [low, high], "count": count}


def rober_sweep(solvers: list, seeds: int, tolerances: int = 1, **rates: int) -> dict:
    """A sweep file with so many tolerances, and so many values of each rate constant."""
    parameters = {name: log_range(1, 1e6, count) for name, count in rates.items()}
    return {
        "name": "size",
        "problems": [{"problem": "rober", "parameters": parameters}],
        "solvers": solvers,
        "tolerances": log_range(1e-3, 1e-9, tolerances) if tolerances > 1 else [1e-6],
        "seeds": seeds,
    }


SWEEPS = {
    "1 configuration x 200,000 seeds": rober_sweep(["rpnn"], 200_000),
    "2,000 x 100": rober_sweep(SCHEMES, 100, tolerances=10, k2=50),
    "20,000 x 10": rober_sweep(SCHEMES, 10, tolerances=10, k2=500),
    "200,000 x 1, in 100,000 cases": rober_sweep(["rpnn", "bdf"], 1, k2=1000, k3=100),
    "200,000 x 1, in 10,000 methods": rober_sweep(
        [{"solver": "rpnn", "shape_scale": log_range(0.1, 10, 10_000)}], 1, tolerances=20
    ),
}


def with_measurements(rows: pa.Table, rng: np.random.Generator) -> pa.Table:
    count = len(rows)
    failed = rng.random(count) < 0.02
    tolerances = rng.lognormal(0, 2, count)
    drawn: dict = {name: rng.random(count) for name in (*FEATURES, "time_s", "stiffness_ratio")}
    drawn |= {name: rng.integers(10, 1000, count) for name in ("steps", "nfev")}
    drawn |= {
        "status": np.where(failed, "failed", "ok"),
        "error": np.ma.array(tolerances * rows["rtol"].to_numpy(), mask=failed),
        "error_in_tolerances": np.ma.array(tolerances, mask=failed),
        "time_includes_python": np.zeros(count, bool),
        "reference_uncertainty": np.full(count, 1e-14),
    }
    drawn |= {span: drawn[grid] for grid, span in SPAN_COLUMNS.items() if grid in drawn}
    drawn |= dict.fromkeys(("l2", "linf", "mae"), rng.random((count, 3)).tolist())
    return pa.table({name: drawn.get(name, rows[name]) for name in SCHEMA.names}, schema=SCHEMA)


def fill(folder: Path, sweep_file: dict) -> None:
    path = folder / "sweep.yaml"
    path.write_text(json.dumps(sweep_file))
    sweep, rng = load_sweep(path), np.random.default_rng(0)
    rows = (unfinished_row(c, seed, "ok", "") for c in sweep.configurations() for seed in c.seeds)
    with open_writer(folder) as writer:
        writer.record_plan(encode_plan(sweep))
        while batch := list(islice(rows, 10_000)):
            writer.append(with_measurements(pa.Table.from_pylist(batch, SCHEMA), rng))


def measure(folder: Path) -> tuple[float, float, float]:
    """Seconds on the clock and on the processor for the whole command, and the page's MB."""
    start, used = time.perf_counter(), sum(os.times()[2:4])
    command = [sys.executable, "-m", "rpnn", "report", str(folder)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    megabytes = (folder / "report.html").stat().st_size / 1e6
    return time.perf_counter() - start, sum(os.times()[2:4]) - used, megabytes


def main() -> int:
    within_limits = True
    print(f"{'trials':34}{'seconds':>8}{'CPU s':>8}{'MB':>7}")
    for name, sweep_file in SWEEPS.items():
        with tempfile.TemporaryDirectory() as scratch:
            fill(Path(scratch), sweep_file)
            seconds, cpu_seconds, megabytes = measure(Path(scratch))
        print(f"{name:34}{seconds:8.1f}{cpu_seconds:8.1f}{megabytes:7.2f}", flush=True)
        within_limits &= seconds < MOST_SECONDS and megabytes < MOST_MEGABYTES
    return 0 if within_limits else 1


if __name__ == "__main__":
    sys.exit(main())
