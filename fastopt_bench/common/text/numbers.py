"""Real numbers as typed: `0.2`, `20%`, `1e-3`, `0,05`, `1,234.5`, `(0.01)`, `$100`, `5/12`."""

import re
import unicodedata

from fastopt_bench.common.errors import InputError, shown

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?", re.ASCII | re.IGNORECASE)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234: a fraction or thousands
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])(\d{2,3}\1)*\d{3}(?!\1)(?P<mark>[.,]\d*)?")
_CURRENCY = "$€£¥ "


def parse_real(name: str, text: str, decimal: str | None = ".", percent: bool = False) -> float:
    """Parse a number. `decimal` is the decimal mark, if known, and matters only as in `1,234`."""
    digits, is_percent = _strip_formatting(text)
    if is_percent and not percent:
        raise InputError(f"{name} cannot be a percentage; give {shown(text)} as a plain number")
    if _AMBIGUOUS.fullmatch(digits):
        if decimal is None:
            raise InputError(
                f"{name} {shown(text)} could hold a decimal mark or a thousands separator; "
                "say which mark is the decimal one with --decimal"
            )
        if decimal not in digits:
            digits = re.sub("[.,]", "", digits)
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    digits = digits.replace(",", ".")
    if _NOT_FINITE.fullmatch(digits):
        return float(digits)
    if not (plain := _PLAIN.fullmatch(digits)):
        raise InputError(f"{name} must be a number, not {shown(text)}")
    if is_percent:  # by the exponent, so that 1.63% is the very float that 0.0163 is
        return float(f"{digits[: plain.end(1)]}e{int((plain[2] or 'e0')[1:]) - 2}")
    return float(digits)


def parse_typed(name: str, text: str, percent: bool = False) -> float:
    """One number on its own, from a flag or a config, where it may also be a fraction."""
    if _AMBIGUOUS.fullmatch(_strip_formatting(text)[0]) and "," in text:
        raise InputError(f"{name} {shown(text)} is ambiguous; write it without the comma")
    if text.count("/") != 1:
        return parse_real(name, text, percent=percent)
    above, below = (parse_typed(name, part) for part in text.split("/"))
    if below == 0:
        raise InputError(f"{name} must be a number, not {shown(text)}")
    return above / below


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number shows unambiguously, or None."""
    digits = _strip_formatting(text)[0]
    if _AMBIGUOUS.fullmatch(digits):
        return None
    if grouped := _GROUPED.fullmatch(digits):
        return (grouped["mark"] or {".": ",", ",": "."}.get(grouped[1], ""))[:1] or None
    plain = _PLAIN.fullmatch(digits.replace(",", "."))
    return next((mark for mark in ".," if plain and mark in digits), None)


def is_number(text: str) -> bool:
    try:
        parse_real("", text, percent=True)
    except InputError:
        return False
    return not _NOT_FINITE.fullmatch(text)


def _strip_formatting(text: str) -> tuple[str, bool]:
    """The sign and digits, without currency or accountants' signs, and whether a % followed."""
    if not text.isascii():
        superscript = any(unicodedata.category(character) == "No" for character in text)
        text = text if superscript else unicodedata.normalize("NFKC", text)
        text = text.replace("−", "-").replace("–", "-").replace("\u200b", "")
    text = text.strip(_CURRENCY + "\t\r\n")
    if text[:1] == "(" and text[-1:] == ")":
        text = "-" + text[1:-1]
    elif text[-1:] == "-":
        text = "-" + text[:-1]
    if text[:1] == "-":
        text = "-" + text[1:].strip(_CURRENCY)
    return (text[:-1].rstrip(), True) if text[-1:] == "%" else (text, False)
