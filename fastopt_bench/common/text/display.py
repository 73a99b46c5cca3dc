"""Numbers and users' text on their way out."""

import math
import re

from fastopt_bench.common.text.numbers import is_number

_TIME_UNITS = ((172800, 86400, "days"), (5400, 3600, "h"), (120, 60, "min"), (1, 1, "s"))
_LONG_UNITS = ((86400, "days"), (3600, "h"), (60, "min"))
_MOST_DIGITS = 12
_LATEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"} | {c: "\\" + c for c in "&%$#_{}"}


def show_number(value: float) -> str:
    """Three significant digits, without an exponent in the everyday range."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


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
    for least, size, unit in (*_TIME_UNITS, (1e-3, 1e-3, "ms")):
        if seconds >= least:
            return f"{show_number(seconds / size)} {unit}"
    return f"{show_number(seconds * 1e6)} µs"


def show_cost(seconds: float) -> str:
    """A predicted time, which is good to a digit or two."""
    size, unit = next((each for each in _LONG_UNITS if seconds >= 2 * each[0]), (1, "s"))
    return f"{max(float(f'{seconds / size:.2g}'), 1):,.0f} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spreadsheet_text(text: str) -> str:
    """`text` such that no spreadsheet runs it as a formula."""
    risky = text[:1] in ("\t", "\r") or text.lstrip()[:1] in ("=", "+", "-", "@")
    return "'" + text if risky and not is_number(text) else text


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&!])", r"\\\1", " ".join(text.split()))


def terminal_text(text: str) -> str:
    """`text` without the control characters that would steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)
