"""Decode a text file, however it was saved."""

import codecs
import re
from pathlib import Path

from .errors import InputError, StrPath
from .replacing import as_input

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"
LARGEST_FILE = 512 * 2**20  # bytes; the largest real input has 3 MB


def read_text(path: StrPath) -> str:
    """Return a file's text with `\\n` line ends and no byte-order mark.

    Reads UTF-8, UTF-16 and marked UTF-32. Other bytes are taken as Windows-1252, which covers
    Latin-1; a wrong guess can change a name or a comment but never a number.
    """
    try:
        with as_input(path).open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except FileNotFoundError:
        raise InputError(path, None, f"no such file in {Path(path).absolute().parent}") from None
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}") from None
    if len(raw) > LARGEST_FILE:
        raise InputError(path, None, f"is larger than the limit of {LARGEST_FILE // 2**20} MiB")
    text = _decode(path, raw)
    if "\0" in text:
        raise InputError(path, None, "holds binary data, not text; unpack it or save it as text")
    if "\r" in text:
        text = re.sub("\r\r?\n|\r", "\n", text)
    return text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)


def _decode(path: StrPath, raw: bytes) -> str:
    encoding = _wide_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            cause = f"is not valid {encoding.upper()} text; it may be cut short"
            raise InputError(path, None, cause) from None
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of Western text is zero.
    even, odd = raw[0:2000:2], raw[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
