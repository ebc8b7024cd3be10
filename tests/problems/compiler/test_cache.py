from ctypes import CFUNCTYPE, c_double

import pytest

from rpnn.disk import cache_folder
from rpnn.problems.compiler import machine_code

IR = "define double @f() {\nret double 4.0\n}"


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    monkeypatch.setenv("RPNN_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(machine_code, "cache_folder", cache_folder)
    seen, compile_ir = [], machine_code._compile
    monkeypatch.setattr(machine_code, "_compile", lambda ir: seen.append(ir) or compile_ir(ir))
    return seen


def run_as_a_new_process_would():
    code = machine_code.load.__wrapped__(IR)
    return CFUNCTYPE(c_double)(code.address("f"))()


def test_code_is_compiled_once(compilations):
    assert run_as_a_new_process_would() == run_as_a_new_process_would() == 4
    assert len(compilations) == 1


@pytest.mark.parametrize("length", [0, 10, 200])
def test_a_damaged_file_is_replaced(compilations, tmp_path, length):
    run_as_a_new_process_would()
    (stored,) = tmp_path.glob("cache/*/*")
    stored.write_bytes(stored.read_bytes()[:length])
    assert run_as_a_new_process_would() == run_as_a_new_process_would() == 4
    assert len(compilations) == 2


def test_a_cache_that_cannot_be_written_is_done_without(compilations, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert run_as_a_new_process_would() == 4


def test_processors_that_share_a_cache_do_not_share_code(compilations, monkeypatch):
    run_as_a_new_process_would()
    triple, _, _ = machine_code._host()
    monkeypatch.setattr(machine_code, "_host", lambda: (triple, "generic", ""))
    assert run_as_a_new_process_would() == 4
    assert len(compilations) == 2
