"""How stored.tar.xz was made: by rpnn 0.1.0 (commit 64fa60c), from the files in typed/.

    python make.py /tmp/stored

The archive must never be made again by a later version. A later release gets a folder of its own.
"""

import json
import os
import pickle
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
from mlflow import MlflowClient

import rpnn

HERE = Path(__file__).resolve().parent


def solutions():
    def stop(t, y):
        return y[0].real - 0.5

    stop.terminal = True
    rober = rpnn.load_problem("rober")
    return {
        "fast": rober.solve(seed=3, t_eval=[1, 10, 40]),
        "wide": rober.solve(points=9),
        "paper": rpnn.load_problem("prothero_robinson").solve(scheme="paper", atol=1e-4),
        "event": rpnn.solve(lambda t, y: (2j - 1) * y, (0, 5), [1 + 0j], events=stop),
        "failed": rpnn.solve(lambda t, y: y**2, (0, 2), [1.0], rtol=1e-2),
        "no_basis": rober.solve(shape_scale=1e6),
    }


def describe(solution):
    names = ["success", "status", "cause", "steps", "rejections", "points", "nfev", "njev", "nlu"]
    t = np.linspace(solution.edges[0], solution.edges[-1], 7)
    described = {name: getattr(solution, name) for name in names}
    described |= {"t": solution.t, "y": solution.y, "times": t, "values": solution(t)}
    if solution.steps:
        described["slopes"] = solution.derivative(t)
    return described | {"t_events": solution.t_events, "basis": solution.basis_summary()}


def store(folder):
    import cooling

    result = rpnn.run_sweep("sweep.yaml", out=folder / "results")
    client = MlflowClient(f"sqlite:///{folder}/results/mlflow.db")
    experiment = client.get_experiment_by_name("released").experiment_id
    run = client.search_runs([experiment], "tags.solver = 'ida'")[0]
    client.set_tag(run.info.run_id, "reviewed", "looks right")
    shutil.rmtree(folder / "results" / "plots")  # the report holds them too
    rpnn.load_results(folder / "results").to_parquet(folder / "trials.parquet")

    circuit = rpnn.load_problem("circuit.json")
    problems = {
        "catalogue": rpnn.load_problem("van_der_pol", {"mu": 5}),
        "generated": rpnn.load_problem("brusselator_1d", {"n": 4}),
        "file": rpnn.load_problem("dosing.yaml", {"ka": 20}),
        "dae": circuit,
        "python": cooling.problem.with_parameters({"k": 3}),
    }
    solved = solutions()
    # This one holds only NumPy's and Python's own types, so it reads without rpnn.
    expected = {
        "solutions": {name: describe(solution) for name, solution in solved.items()},
        "problems": {
            name: (p.name, p.parameters, p.states, p.t_span, p.y0, p.fun(0.1, p.y0 + 0.1))
            for name, p in problems.items()
        },
        "fingerprints": {name: p.fingerprint for name, p in problems.items() if name != "python"},
    }
    others = {"result": result, "reference": circuit.reference}
    pickles = {"solutions": solved, "problems": problems, "others": others, "expected": expected}
    for name, content in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(content))
    (folder / "problem.json").write_text(json.dumps(problems["file"].to_dict()))


def anonymous(member):
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    assert rpnn.__version__ == "0.1.0"
    folder = Path(sys.argv[1])
    typed = shutil.copytree(HERE / "typed", folder.with_name("typed"))
    os.chdir(typed)
    sys.path.append(str(typed))
    folder.mkdir()
    store(folder)
    with tarfile.open(HERE / "stored.tar.xz", "w:xz") as archive:
        archive.add(folder, ".", filter=anonymous)
