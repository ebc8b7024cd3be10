import errno
import fcntl
import os
import time

import pytest

from rpnn.sweep.store import locks
from rpnn.sweep.store.locks import Lock, Locked


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(locks, "RENEWAL_SECONDS", 0.1)
    monkeypatch.setattr(locks, "EXPIRY_SECONDS", 1.0)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_flock_a_live_holder_keeps_the_lock(no_flock, tmp_path):
    lock = Lock.local(tmp_path, "lock")
    with lock.held():
        time.sleep(1.5)
        with pytest.raises(Locked), lock.held():
            pass
        assert lock.holder()
    assert lock.holder() is None


def test_without_flock_the_claim_of_a_killed_holder_expires(no_flock, tmp_path):
    lock = Lock.local(tmp_path, "lock")
    with lock.held():
        (claim,) = tmp_path.glob(".lock@*")
    claim.touch()
    with lock.held():
        assert not claim.exists()


def test_a_holder_elsewhere_counts_even_if_flock_is_local_to_each_machine(tmp_path):
    lock = Lock.local(tmp_path, "lock")
    with lock._renewing(f"{tmp_path}/.lock@elsewhere@0"):
        assert lock.holder() == "elsewhere"
        with pytest.raises(Locked), lock.held():
            pass


def test_with_flock_a_killed_holder_on_this_machine_causes_no_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "EXPIRY_SECONDS", 1e9)
    lock = Lock.local(tmp_path, "lock")
    with lock.held():
        (claim,) = tmp_path.glob(".lock@*")
    claim.touch()
    with lock.held():
        assert not claim.exists()
