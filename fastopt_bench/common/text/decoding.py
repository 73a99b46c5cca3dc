"""From a user's file to text, whatever program saved it."""

import codecs
import re
from pathlib import Path

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")  # xlsx, xls, parquet
# Python's own cp1252 refuses five bytes that other code pages use.
_LATIN1_TO_WINDOWS = {
    byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def read_text(
    path: Path, encoding: str | None = None, limit: int = -1
) -> tuple[str, Diagnostic | None]:
    """The file's text, and a warning if any of it had to be guessed."""
    return decode(path, read_bytes(path, limit), encoding)


def read_bytes(path: Path, limit: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1 if limit >= 0 else -1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if 0 <= limit < len(data):
        raise InputError(f"{path} is over the limit of {limit // 1024} KB; is it the right file?")
    return data


def decode(path: Path, data: bytes, encoding: str | None = None) -> tuple[str, Diagnostic | None]:
    """The text in the bytes of a file, and a warning if any of it had to be guessed."""
    if data.startswith(_BINARY_SIGNATURES):
        raise InputError(f"{path} is a workbook or other binary file; save it as plain text")

    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    warning = None
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {shown(encoding)}; try cp1252 or utf-8") from None
    except UnicodeError:
        if encoding and marked != "utf-8-sig":
            raise InputError(f"{path} is not valid {encoding}; save it again as UTF-8") from None
        text, warning = _guess(path, data)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")  # a second mark; an end-of-file character
    if "\x00" in text.partition("\n")[0] or text.count("\x00") > 1 + len(text) // 100:
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    return text.replace("\x00", "\ufffd"), warning  # a stray one spoils only its own cell


def _guess(path: Path, data: bytes) -> tuple[str, Diagnostic]:
    """UTF-8 with stray bytes, if a fair share of what is not ASCII is valid; else Windows-1252."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(text) - len(_STRAY_BYTE.sub("", text))
    valid = len(text) - len(text.encode("ascii", "ignore")) - strays
    if 4 * valid < strays and not data.startswith(codecs.BOM_UTF8):
        return _as_windows(data), message(
            "{path} is not UTF-8 and was read as Windows-1252; if its text looks wrong, name the "
            "code page with --encoding",
            path=path,
        )
    line = _STRAY_BYTE.split(text, maxsplit=1)[0].count("\n") + 1
    text = _STRAY_BYTE.sub(lambda stray: _as_windows(bytes([ord(stray[0]) & 0xFF])), text)
    return text, message(
        "{path} is UTF-8 except for {count:,} of its bytes, the first on line {line}, which were "
        "read as Windows-1252; if its text looks wrong, name the code page with --encoding",
        path=path,
        count=strays,
        line=line,
    )


def _as_windows(data: bytes) -> str:
    return data.decode("latin-1").translate(_LATIN1_TO_WINDOWS)


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:512]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if high_bytes.count(0) > len(head) // 4:
            return name
    return None
