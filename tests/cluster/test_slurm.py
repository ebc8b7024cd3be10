"""jobs/slurm.sbatch on real Slurm, whose three nodes differ in size."""

import os
import re

import pytest

from tests.cluster.lab import CHECKOUT, SHARED
from tests.cluster.project import assert_clean, files_of, has_rows_from_both_workers
from tests.sweep.execution.support import stored_rows, wait_until

CPUS = {"head": 1, "w1": 2, "w2": 1}
SETTINGS = {
    "ClusterName": "lab",
    "SlurmctldHost": "head",
    "SlurmUser": "root",
    "AuthInfo": "socket=/run/munge.socket,cred_expire=5",  # a requeued job waits for that expiry
    "StateSaveLocation": "/run/slurm-state",
    "SlurmdSpoolDir": "/run/slurm-spool",
    "ProctrackType": "proctrack/linuxproc",
    "SelectType": "select/cons_tres",
    "SchedulerParameters": "sched_interval=2",
    "SlurmdParameters": "config_overrides",
    "MailProg": "/bin/true",
    "PartitionName": "all Nodes=ALL Default=YES",
}


@pytest.fixture(scope="module")
def head(lab):
    lines = [f"NodeName={name} CPUs={cpus} RealMemory=4000" for name, cpus in CPUS.items()]
    lines += [f"{name}={value}" for name, value in SETTINGS.items()]
    (lab.shared / "slurm.conf").write_text("\n".join(lines) + "\n")
    (lab.shared / "munge.key").touch(0o600)
    (lab.shared / "munge.key").write_bytes(os.urandom(64))
    for name in CPUS:
        host = lab.add(name, shared=True)
        files = (f"--{kind}-file=/run/munge.{kind}" for kind in ("pid", "log", "seed"))
        key = f"--key-file={SHARED}/munge.key"
        host.run("munged", "--force", key, "--socket=/run/munge.socket", *files)
        host.run("mkdir", "/run/slurm-state", "/run/slurm-spool")
        if name == "head":
            host.start("slurmctld", "-D")
            host.wait_for_port(6817)
        host.start("slurmd", "-D")
    return lab.hosts["head"]


def test_a_job_requeues_at_its_time_limit_and_uses_every_core(lab, head, clean_errors):
    seeds, out, log = 400, lab.shared / "out", lab.shared / "job.log"
    for name, text in files_of("slow", seeds).items():
        (lab.shared / name).write_text(text)
    lab.hosts["w2"].write("/tmp/fail-once", "")
    options = ["--nodes=3", f"--chdir={SHARED}", "--output=job.log", "--parsable"]
    submitted = head.run("sbatch", *options, CHECKOUT / "jobs/slurm.sbatch", "sweep.yaml", "out")
    job = submitted.stdout.strip()

    def state():
        return head.run("squeue", "--noheader", "--states=all", "--format=%T").stdout.strip()

    def limit_time(minutes):
        head.run("scontrol", "update", f"JobId={job}", f"TimeLimit={minutes}")

    # Slurm looks at time limits only twice a minute, so the trials crawl until it has acted.
    (lab.shared / "hold").touch()
    wait_until(lambda: has_rows_from_both_workers(out) or state() == "FAILED")
    wait_until(lambda: "running on 3 cores" in log.read_text() or state() != "RUNNING")
    limit_time(3)
    wait_until(lambda: "requeues itself" in log.read_text() or state() == "FAILED")
    limit_time(30)
    assert 0 < stored_rows(out) < seeds, log.read_text()
    (lab.shared / "hold").unlink()
    wait_until(lambda: state() in ("COMPLETED", "FAILED"))

    text = log.read_text()
    assert state() == "COMPLETED", text
    assert re.findall(r"Start (\d) of job", text) == ["1", "2"]
    assert "Ray on w2 has ended (attempt 1" in text
    assert "running on 3 cores" in text
    assert not re.search(r"Traceback|SIGTERM received", text)
    assert set(assert_clean(out, clean_errors, seeds)["host"]) == {"w1", "w2"}
    assert (out / "report.html").exists()
