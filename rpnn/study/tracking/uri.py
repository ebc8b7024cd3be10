"""Tracking URIs, and keeping the passwords in them out of sight."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote, unquote

ENVIRONMENT_VARIABLE = "MLFLOW_TRACKING_URI"
HIDDEN = "***"

# Not urlsplit: people leave "/", "#" and "@" in passwords unescaped, and forget the scheme.
_LOGIN = re.compile(
    r"(?!sqlite:|file:|/)(?P<scheme>[\w+.-]+://)?+"
    r"(?P<user>[^:]*)(?::(?P<password>.*))?@(?P<rest>[^@]*)",
    re.DOTALL,
)
_QUERY_SECRET = re.compile(
    r"(?:[?&;]|%3B)\w*(?:password|passwd|pwd|token|secret)(?:=|%3D)([^&]+)", re.IGNORECASE
)


def chosen_uri(given: str | None) -> str | None:
    """The URI asked for, by argument or environment. None means the folder's own database."""
    return given or os.environ.get(ENVIRONMENT_VARIABLE) or None


def is_server(uri: str) -> bool:
    return uri.lower().startswith(("http://", "https://"))


def redact(uri: str) -> str:
    """The URI with its password starred out."""
    uri = _QUERY_SECRET.sub(lambda found: found[0].removesuffix(found[1]) + HIDDEN, uri)
    if login := _LOGIN.fullmatch(uri):
        shown = HIDDEN if login["password"] is None else f"{login['user']}:{HIDDEN}"
        uri = f"{login['scheme'] or ''}{shown}@{login['rest']}"
    return uri


def scrub(text: str, uri: str) -> str:
    """Star out the URI's password wherever a text, such as a library's error, repeats it."""
    spellings = {
        spelling
        for secret in _secrets(uri)
        for spelling in (secret, unquote(secret), quote(unquote(secret), safe=""))
    }
    for spelling in sorted(spellings, key=len, reverse=True):
        text = text.replace(spelling, HIDDEN)
    return text


def public_address(uri: str) -> str:
    """A server's address as a link should give it: with no login and no query."""
    if login := _LOGIN.fullmatch(uri):
        uri = login["scheme"] + login["rest"]
    return uri.partition("?")[0].rstrip("/")


@contextmanager
def logged_in(uri: str) -> Iterator[str]:
    """Yield the URI to give MLflow. A server's login goes by MLflow's own variables instead."""
    login = _LOGIN.fullmatch(uri)
    if not (login and login["password"] and is_server(uri)):
        yield uri
        return
    variables = {
        "MLFLOW_TRACKING_USERNAME": unquote(login["user"]),
        "MLFLOW_TRACKING_PASSWORD": unquote(login["password"]),
    }
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield public_address(uri)
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def hide_from_command_line(uri: str) -> None:
    """Remove a password from this process's arguments: `ps` shows them, and Ray stores them."""
    command = " ".join(sys.orig_argv)
    if (scrubbed := scrub(command, uri)) != command:
        from setproctitle import setproctitle

        setproctitle(scrubbed)


def _secrets(uri: str) -> list[str]:
    secrets = _QUERY_SECRET.findall(uri)
    if login := _LOGIN.fullmatch(uri):
        secrets.append(login["user"] if login["password"] is None else login["password"])
    return [secret for secret in secrets if secret]
