"""Numbers and users' text on their way out."""

import math
import re
import unicodedata
from collections.abc import Callable

from fastopt_bench.common.text.numbers import is_number

# From how many seconds on a unit is used, its length in seconds, and its symbol.
_TIME_UNITS = (
    (172800, 86400, "days"),
    (7200, 3600, "h"),
    (120, 60, "min"),
    (1, 1, "s"),
    (1e-3, 1e-3, "ms"),
)
_MOST_DIGITS = 12
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "`": r"\`{}",  # which would otherwise be an opening quote
    "~": r"$\sim$",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",  # at the start of a row, these two would be read as part of the \\ before them
    "*": "{*}",
    "×": r"$\times$",
    "÷": r"$\div$",
    "±": r"$\pm$",
    "≈": r"$\approx$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "–": "--",
    "µ": r"$\mu$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "“": "``",
    "”": "''",
}


def decimal_places(value: float, digits: int | None = None) -> int:
    """The rule for every measured number: two significant digits, or three if the first is 1.

    Rounding then never changes a number by more than 2.5%. `digits` overrides the rule.
    """
    mantissa, _, exponent = f"{abs(value):.2e}".partition("e")
    if digits is None:
        digits = 3 if mantissa.startswith("1") else 2
    return digits - 1 - int(exponent)


def show_rounded(value: float, places: int, towards: Callable[[float], int] = round) -> str:
    # The inner rounding keeps `floor` from turning 0.29 * 100 into 28.
    rounded = towards(round(value * 10.0**places, 6)) / 10.0**places
    return f"{rounded:,.{max(places, 0)}f}"


def show_number(
    value: float, towards: Callable[[float], int] = round, digits: int | None = None
) -> str:
    """Rounded by `decimal_places`, and without an exponent in the everyday range."""
    if not value or not math.isfinite(value):
        return f"{value:g}"
    places = decimal_places(value, digits)
    if abs(value) < 1e-4:
        return f"{value:.{(digits or 2) - 1}e}"
    return show_rounded(value, places, towards)


def show_ratio(value: float) -> str:
    return f"{show_number(value)}×"


def time_unit(seconds: float) -> tuple[float, str]:
    """The unit in which to show a duration: its length in seconds, and its symbol."""
    return next((unit[1:] for unit in _TIME_UNITS if seconds >= unit[0]), (1e-6, "µs"))


def shown_digits(value: float, error: float) -> str:
    """`value`, down to the last decimal place in which `error` is at most one unit."""
    finest = abs(value) * 10.0**-_MOST_DIGITS
    if not (least := max(error, finest)):
        return "0"
    places = math.floor(-math.log10(least) + 1e-9)
    if not -4 <= places <= _MOST_DIGITS + 4:
        digits = max(places + math.floor(math.log10(max(abs(value), least))), 0)
        return f"{value:.{digits}e}"
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}"


def show_duration(seconds: float) -> str:
    size, unit = time_unit(seconds)
    return f"{show_number(seconds / size)} {unit}"


def show_cost(seconds: float) -> str:
    """A predicted time, which is good to a digit or two."""
    size, unit = time_unit(max(seconds, 1))
    return f"{max(float(f'{seconds / size:.2g}'), 1):,.0f} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spreadsheet_text(text: str) -> str:
    """`text` such that no spreadsheet runs it as a formula."""
    risky = text[:1] in ("\t", "\r") or text.lstrip()[:1] in ("=", "+", "-", "@")
    return "'" + text if risky and not is_number(text) else text


def latex_text(text: str) -> str:
    one_line = terminal_text(" ".join(text.split()))
    escaped = ("".join(map(_latex_character, part)) for part in one_line.split("--"))
    joined = "-{}-".join(escaped)  # a flag's two hyphens must not become a dash
    return re.sub(r"(?<=\d)\\\^\{\}(\d+)", r"$^{\1}$", joined)  # a power, as in 2^28


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if ord(character) < 0x100 and unicodedata.normalize("NFD", character)[0].isascii():
        return character
    # XeTeX and LuaTeX, which define \Umathchar, set any script. pdflatex would stop at it.
    return rf"\ifdefined\Umathchar {character}\else(U+{ord(character):04X})\fi{{}}"


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&!~])", r"\\\1", " ".join(text.split()))


def terminal_text(text: str) -> str:
    """`text` without control characters, or the lone surrogates of a name that is not UTF-8."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)
