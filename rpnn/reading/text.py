"""Text as people save and type it: encodings, spellings of numbers, and misspelt names."""

import codecs
import difflib
import re
from collections.abc import Container, Iterable
from pathlib import Path

from rpnn.errors import InputError

MAX_FILE_BYTES = 32 * 2**20
# A byte that is not UTF-8 is kept as a private-use character, until its place shows what it is.
_KEPT_BYTES = {0xDC00 + byte: 0x100000 + byte for byte in range(128, 256)}
UNDECODABLE = re.compile("[\ufffd\U00100080-\U001000ff]")

MINUS_SIGNS = "\u2212\u2013\u2010\u2011"
UNSIGNED_NUMBER = rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+{MINUS_SIGNS}]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+{MINUS_SIGNS}]?{UNSIGNED_NUMBER}")
_PYTHON_SPELLING = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("dD", "e"))

# The mark of UTF-32-LE begins with that of UTF-16-LE, so the longer ones come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE_SPACES = re.compile("[\u00a0\u2002-\u200a\u202f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")


def read_text(path: Path) -> str:
    """A file's text, with Unix line ends. Bytes that its encoding forbids match UNDECODABLE."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    try:
        text = raw.decode(encoding := _encoding(raw))
    except UnicodeDecodeError:
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        text = raw.decode(encoding, errors).translate(_KEPT_BYTES)
    text = _INVISIBLE.sub("", _WIDE_SPACES.sub(" ", text)).removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def as_windows_1252(text: str) -> str:
    """Guesses at the bytes that were not UTF-8. Only prose can afford a wrong guess."""

    def guess(found: re.Match[str]) -> str:
        byte = ord(found[0]) - 0x100000
        return bytes([byte]).decode("cp1252", "replace") if byte > 0 else found[0]

    return UNDECODABLE.sub(guess, text)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # YAML and JSON begin with an ASCII character, whose zero byte gives unmarked UTF-16 away.
    if raw[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if raw[1:2] == b"\0" else "utf-8"


def read_number(text: str) -> int | float | None:
    """The number that `text` spells, also as 1.0D-3 or with a typeset minus; otherwise None."""
    if not _NUMBER.fullmatch(text):
        return None
    text = text.translate(_PYTHON_SPELLING)
    try:
        return int(text) if len(text) < 300 else float(text)
    except ValueError:
        return float(text)


def shorten(text: str, limit: int = 60) -> str:
    return text if len(text) <= limit else text[: limit - 3] + "..."


def free_name(name: str, prefix: str, taken: Container[str]) -> str:
    while name in taken:
        name = prefix + name
    return name


def did_you_mean(word: str, choices: Iterable[str], listed: int = 20) -> str:
    """The end of a message about an unknown `word`: the closest choice, or else a list of them."""
    known = list(choices)
    folded = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(word[:100].casefold(), folded, n=1)
    if close:
        return f"; did you mean {folded[close[0]]!r}?"
    if not known:
        return "; there are none"
    return "; choose from " + ", ".join(known[:listed]) + (", ..." if len(known) > listed else "")
