"""Several hosts on one machine, made of namespaces.

Each has its own network, processes, name and disk. Their only link is a bridge that leads nowhere
else. They all see the installed software, but through an overlay, so none sees another's writes.
"""

import os
import secrets
import shlex
import subprocess
import sys
from pathlib import Path

import psutil

from tests.sweep.execution.support import wait_until

CHECKOUT = Path(__file__).parents[2]
HOSTS = ("head", "w1", "w2", "w3", "db", "login")
NETWORK = "10.88.0"
HOME, SHARED = "/tmp/home", "/tmp/shared"
LIFETIME = 3600  # seconds, in case the tests are killed before they can clean up


def address_of(name):
    return f"{NETWORK}.{HOSTS.index(name) + 1}"


def start_namespaces(flags, script):
    """Runs the script as the first process of new namespaces, and gives that process."""
    command = ["unshare", *flags, "--pid", "--fork", "--kill-child", "bash", "-ec"]
    script += f"\necho ready; sleep {LIFETIME} & wait"
    outer = subprocess.Popen(
        [*command, script], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    )
    with outer.stdout:
        assert outer.stdout.readline() == "ready\n", "the namespaces could not be made"
    return outer, psutil.Process(outer.pid).children()[0]


class Lab:
    def __init__(self, folder):
        self.folder, self.hosts, self.token = folder, {}, secrets.token_hex(32)
        self.shared = folder / "shared"
        self.shared.mkdir()
        names = "".join(f"{address_of(name)} {name}\n" for name in HOSTS)
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        bridge = "ip link add name bridge type bridge; ip link set dev bridge up"
        self._outer, self._switch = start_namespaces(["--net"], bridge)

    def add(self, name, **options):
        self.hosts[name] = Host(self, name, **options)
        return self.hosts[name]

    def link(self, arguments):
        command = ["nsenter", f"--target={self._switch.pid}", "--net", "ip", "link"]
        subprocess.run([*command, *arguments.split()], check=True)

    def close(self):
        for host in self.hosts.values():
            host.power_off()
        self._switch.kill()
        self._outer.wait()


class Host:
    """`disk` is what it sees as /tmp."""

    def __init__(self, lab, name, *, shared=False, read_only=False):
        self.lab, self.name, self.disk = lab, name, lab.folder / name
        self._started = []
        for folder in ("home", "bin", "shared"):
            (self.disk / folder).mkdir(parents=True)
        self.disk.chmod(0o1777)
        # With this file, Ray does not ask cloud metadata services where it runs.
        (self.disk / "home" / "ray_bootstrap_config.yaml").write_text("{}")
        ray = self.disk / "bin" / "ray"
        ray.write_text(
            f"#!{sys.executable}\n{Path(__file__).with_name('ray_command.py').read_text()}"
        )
        ray.chmod(0o755)
        script = "\n".join(map(shlex.join, self._boot(shared, read_only)))
        self._outer, self._first = start_namespaces(
            ["--net", "--mount", "--uts", "--ipc", "--mount-proc"], script
        )
        lab.link(f"add name to-{name} type veth peer name eth0 netns {self._first.pid}")
        lab.link(f"set dev to-{name} master bridge up")
        up = (
            f"ip address add {address_of(name)}/24 dev eth0; ip link set eth0 up; ip link set lo up"
        )
        self.run("sh", "-ec", up)

    def _boot(self, shared, read_only):
        disk, folder, checkout = self.disk, self.lab.folder, str(CHECKOUT)
        yield "hostname", self.name
        for name in ("hosts", "nsswitch.conf"):
            yield "mount", "--bind", f"{folder}/{name}", f"/etc/{name}"
        for place in ("/run", "/dev/shm"):
            yield "mount", "-t", "tmpfs", "tmpfs", place
        yield "mkdir", "/run/upper", "/run/work"
        layers = f"lowerdir={checkout},upperdir=/run/upper,workdir=/run/work" + ",ro" * read_only
        yield "mount", "-t", "overlay", "-o", layers, "overlay", checkout
        for software in {CHECKOUT, Path(sys.prefix), Path(sys.base_prefix)}:
            if software.is_relative_to("/tmp"):
                place = str(disk / software.relative_to("/tmp"))
                yield "mkdir", "-p", place
                yield "mount", "--rbind", str(software), place
        if shared:
            yield "mount", "--bind", str(self.lab.shared), f"{disk}/shared"
        if read_only:
            yield "mount", "--bind", "-o", "ro", f"{disk}/home", f"{disk}/home"
        yield "mount", "--rbind", str(disk), "/tmp"

    def write(self, path, text):
        self.path(path).parent.mkdir(parents=True, exist_ok=True)
        self.path(path).write_text(text)

    def path(self, path):
        """Where the tests find one of this host's files."""
        return self.disk / Path(HOME, path).relative_to("/tmp")

    def run(self, *command, check=True, **variables):
        """Both streams of its output are in `stdout`."""
        log = self.disk / f"log-{secrets.token_hex(4)}"
        code = self._start(command, variables, log).wait(600)
        assert code == 0 or not check, log.read_text()
        return subprocess.CompletedProcess(command, code, log.read_text())

    def start(self, *command, **variables):
        """Its output goes to the file `log` of the result."""
        log = self.disk / f"log-{secrets.token_hex(4)}"
        process = self._start(command, variables, log)
        process.log = log
        self._started.append(process)
        return process

    def wait_for_port(self, port):
        probe = f": </dev/tcp/{self.name}/{port}"
        wait_until(lambda: self.run("bash", "-c", probe, check=False).returncode == 0)

    def start_ray(self, cpus, **variables):
        """A head node, on the host of that name, and otherwise a worker."""
        role = ["--address=head:6379"]
        if self.name == "head":
            role = ["--head", "--port=6379", "--include-dashboard=false"]
        self.run("ray", "start", *role, f"--num-cpus={cpus}", **variables)

    def unplug(self):
        """Packets to and from it vanish, and nobody is told."""
        self.lab.link(f"set dev to-{self.name} nomaster")

    def power_off(self):
        if self._outer.poll() is None:
            self.unplug()
            self._first.kill()  # which ends every process in its namespace
        for process in (self._outer, *self._started):
            process.wait()

    def _start(self, command, variables, log):
        inherited = ("RAY_USAGE", "RAY_ENABLE", "MLFLOW_", "DO_NOT_TRACK", "AWS_EC2")
        environment = {k: v for k, v in os.environ.items() if k.startswith(inherited)} | {
            "HOME": HOME,
            "LANG": "C.UTF-8",
            "PATH": f"/tmp/bin:{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin",
            "RAY_AUTH_TOKEN": self.lab.token,
            "RAY_worker_niceness": "0",  # the hosts share their cores
            "SLURM_CONF": f"{SHARED}/slurm.conf",
        }
        enter = ["nsenter", f"--target={self._first.pid}", "--net", "--mount", "--uts", "--ipc"]
        with log.open("w") as output:
            return subprocess.Popen(
                [*enter, "--pid", "env", f"--chdir={HOME}", *map(str, command)],
                env=environment | variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
