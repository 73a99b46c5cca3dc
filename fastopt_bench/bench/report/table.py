"""A table of text, how estimates are written in one, and its formats."""

import csv
import io
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fastopt_bench.bench.report.statistics import Estimate
from fastopt_bench.common.text.display import latex_text, markdown_text, spreadsheet_text

FEW_SAMPLES_MARK = "†"
INTERVAL_NOTE = (
    f"In brackets: the 95% confidence interval; with {FEW_SAMPLES_MARK}, too few samples for one, "
    "so their range. With >, a lower bound from a solve that was stopped."
)

_TIME_UNITS = ((1.0, "s"), (1e3, "ms"))


@dataclass
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)


def show_estimate(estimate: Estimate, unit: str = "×") -> str:
    """To the first digit that the interval leaves in doubt, with its ends rounded outward."""
    if estimate.is_bound:
        return show_value(estimate, unit)
    places = _decimal_places(estimate)
    text = _rounded(estimate.value, places, round) + unit
    if estimate.low != estimate.high:
        ends = (
            _rounded(estimate.low, places, math.floor),
            _rounded(estimate.high, places, math.ceil),
        )
        text += f" [{(' to ' if estimate.low < 0 else '–').join(ends)}]"
    return text + ("" if estimate.confident else FEW_SAMPLES_MARK)


def supported(estimate: Estimate) -> float:
    """The value, rounded to the digits that its samples support."""
    return round(estimate.value, _decimal_places(estimate))


def show_value(estimate: Estimate, unit: str = "×") -> str:
    """As `show_estimate`, without the interval."""
    if estimate.is_bound:
        return f"> {show_roughly(estimate.value, math.floor)}{unit}"
    text = _rounded(estimate.value, _decimal_places(estimate), round) + unit
    return text + ("" if estimate.confident else FEW_SAMPLES_MARK)


def show_time(estimate: Estimate, show: Callable[[Estimate, str], str] = show_estimate) -> str:
    """In one unit, that of the median."""
    scale, unit = next((each for each in _TIME_UNITS if estimate.value * each[0] >= 1), (1e6, "µs"))
    return show(estimate.mapped(lambda seconds: seconds * scale), f" {unit}")


def show_roughly(value: float, towards: Callable[[float], int] = round, digits: int = 2) -> str:
    """To so many significant digits."""
    return _rounded(value, digits - 1 - _exponent(value), towards)


def _decimal_places(estimate: Estimate) -> int:
    first_digit = -_exponent(estimate.value)
    most = first_digit + (2 if estimate.confident else 1)
    if estimate.low == estimate.high:
        return most
    in_doubt = -_exponent((estimate.high - estimate.low) / 2)
    keeps_the_low_end = -_exponent(estimate.low) if estimate.low > 0 else first_digit
    return max(min(in_doubt, most), first_digit, keeps_the_low_end)


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)) + 1e-9) if value else 0


def _rounded(value: float, places: int, towards: Callable[[float], int]) -> str:
    return f"{towards(round(value * 10.0**places, 6)) / 10.0**places:,.{max(places, 0)}f}"


def as_markdown(table: TextTable) -> str:
    header, *rows = ([markdown_text(cell) for cell in row] for row in (table.header, *table.rows))
    rule = ["---", *["---:"] * (len(header) - 1)]
    body = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    return f"{table.title}\n\n{body}\n{markdown_text(' '.join(table.notes))}\n"


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    safe = ((spreadsheet_text(v) if isinstance(v, str) else v for v in row) for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()


def as_latex(table: TextTable) -> str:
    header, *rows = (
        " & ".join(map(latex_text, row)) + r" \\" for row in (table.header, *table.rows)
    )
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{latex_text(' '.join([table.title + '.', *table.notes]))}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
