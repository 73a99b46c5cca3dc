"""From a user's file to text, whatever program saved it."""

import codecs
from pathlib import Path

from fastopt_bench.errors import InputError, shown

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


def read_text(path: Path, encoding: str | None = None, limit: int = -1) -> tuple[str, bool]:
    """The file's text, and whether its code page had to be guessed (as Windows-1252)."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1 if limit >= 0 else -1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if 0 <= limit < len(data):
        raise InputError(f"{path} is over the limit of {limit // 1024} KB; is it the right file?")
    if data.startswith(_BINARY_SIGNATURES):
        raise InputError(f"{path} is a workbook or other binary file; save it as plain text")

    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    guessed = False
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {shown(encoding)}; try cp1252 or utf-8") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path} is not valid {encoding}; save it again as UTF-8") from None
        text, guessed = data.decode("latin-1").translate(_LATIN1_TO_WINDOWS), True
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")  # a second mark; an end-of-file character
    if "\x00" in text:
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    return text, guessed


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:512]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if high_bytes.count(0) > len(head) // 4:
            return name
    return None
