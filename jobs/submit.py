"""Submit a sweep through the Ray Jobs API, so that it outlives your terminal.

    python jobs/submit.py configs/stiffness.yaml --address http://HEAD:8265 --out /data/stiffness

Results end up in --out ON THE HEAD NODE, where the driver runs. Copy that folder home and open it
with `rpnn ui`. Submitting the same command again resumes the sweep.

Every node needs rpnn installed, and this machine needs the cluster's token in ~/.ray/auth_token or
RAY_AUTH_TOKEN. To log to an MLflow server, set MLFLOW_TRACKING_URI on the head node before
`ray start`: Ray shows a job's command and environment to all its users, passwords included.
"""

import argparse
import asyncio
import shlex
import sys
from pathlib import Path, PurePosixPath

from ray.job_submission import JobStatus, JobSubmissionClient

from rpnn.errors import InputError
from rpnn.sweep.spec.sweep_file import load_sweep
from rpnn.sweep.store.reader import MARKER


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("config", type=Path, help="the sweep file")
    parser.add_argument("--address", required=True, help="the dashboard, as http://HEAD:8265")
    parser.add_argument("--out", required=True, help="an absolute path on the head node")
    parser.add_argument(
        "--upload",
        type=Path,
        help="the folder that holds the sweep's files (default: that of the sweep file)",
    )
    parser.add_argument("--python", default="python", help="the head node's Python command")
    parser.add_argument("--retry", action="store_true", help="as for `rpnn sweep`")
    parser.add_argument("--keep-going", action="store_true", help="as for `rpnn sweep`")
    parser.add_argument("--no-wait", action="store_true", help="return once it is submitted")
    return parser.parse_args()


def submit(arguments: argparse.Namespace) -> tuple[JobSubmissionClient, str]:
    config = arguments.config.resolve()
    upload = (arguments.upload or config.parent).resolve()
    if not PurePosixPath(arguments.out).is_absolute():
        raise InputError("--out must be absolute: Ray deletes a job's working directory")
    if not config.is_relative_to(upload):
        raise InputError(f"--upload must be a folder that holds {config}")
    load_sweep(config)  # a mistake is quicker to fix here than from the job's log

    command = [arguments.python, "-m", "rpnn", "sweep", f"./{config.relative_to(upload)}"]
    command += ["--out", arguments.out]
    command += ["--retry"] * arguments.retry + ["--keep-going"] * arguments.keep_going
    results = [marker.parents[1].relative_to(upload) for marker in upload.rglob(str(MARKER))]
    client = JobSubmissionClient(arguments.address)
    job = client.submit_job(
        entrypoint=shlex.join(command),
        runtime_env={"working_dir": str(upload), "excludes": [f"/{path}/" for path in results]},
    )
    return client, job


async def follow(client: JobSubmissionClient, job: str) -> None:
    async for lines in client.tail_job_logs(job):
        print(lines, end="", flush=True)


def main() -> None:
    arguments = parse_arguments()
    try:
        client, job = submit(arguments)
    except (InputError, ConnectionError) as error:
        sys.exit(f"error: {error}")
    print(f"Submitted {job}. Results go to {arguments.out} on the head node.")
    print(f"To stop it: ray job stop --address {arguments.address} {job}", flush=True)
    if not arguments.no_wait:
        asyncio.run(follow(client, job))
        if (status := client.get_job_status(job)) != JobStatus.SUCCEEDED:
            sys.exit(f"error: job {job} is {status}")


if __name__ == "__main__":
    main()
