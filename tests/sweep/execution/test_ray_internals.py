"""Ray still has the private parts that we use. The tests of embedded Ray show their effects."""

import inspect

import pytest
import ray
from ray._private import ray_constants
from ray._raylet import AuthenticationTokenLoader

from rpnn.sweep.execution import ray_internals


@pytest.mark.parametrize(
    ("switch", "name"),
    [
        (ray_internals.without_uv_environment, "RAY_ENABLE_UV_RUN_RUNTIME_ENV"),
        (ray_internals.on_loopback, "ENABLE_RAY_CLUSTER"),
    ],
)
def test_a_setting_is_switched_off_and_restored(switch, name, monkeypatch):
    monkeypatch.setattr(ray_constants, name, True)
    with switch():
        assert getattr(ray_constants, name) is False
    assert getattr(ray_constants, name) is True


def test_a_forgotten_token_is_read_again(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    for token in "first", "second":
        monkeypatch.setenv("RAY_AUTH_TOKEN", token)
        ray_internals.forget_token()
        assert AuthenticationTokenLoader.instance().get_raw_token() == token
    ray_internals.forget_token()


def test_init_takes_a_directory_for_its_files():
    (keyword,) = ray_internals.files_in("anywhere")
    assert f'kwargs.pop("{keyword}"' in inspect.getsource(ray.init)
