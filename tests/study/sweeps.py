"""Real trials in a real store, without the seconds that Ray takes to start."""

from itertools import islice

import pyarrow as pa

from rpnn.sweep.rows import SCHEMA
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.plan import encode_plan
from rpnn.sweep.store.writer import open_writer
from rpnn.sweep.trial.reference import reference_for
from rpnn.sweep.trial.runner import run_trial

HTML_NAME = "<img src=x onerror=alert(1)>$^$"
FORMULA_NAME = '=SUM(1,"2")'


def store_sweep(path, folder, most=None, trial=run_trial):
    """Run the sweep's first `most` trials, or all of them."""
    sweep = load_sweep(path)
    references = {case.case_id: reference_for(case) for case in sweep.cases}
    trials = ((c, seed) for c in sweep.configurations() for seed in c.seeds)
    rows = [trial(c, seed, references[c.case.case_id]) for c, seed in islice(trials, most)]
    with open_writer(folder) as writer:
        writer.record_plan(encode_plan(sweep))
        if rows:
            writer.append(pa.Table.from_pylist(rows, SCHEMA))
    return folder
