"""What becomes of each row of a table: numbers, or an error; and perhaps a warning."""

import numpy as np

from fastopt_bench.pricing.table import Prices
from fastopt_bench.tables.io.encoded import Floats, Indices
from fastopt_bench.tables.results import Results, joined


class Outcome:
    """The errors and warnings of a table's rows, of which few have either."""

    def __init__(self, count: int, errors: dict[int, str], warnings: dict[int, str]) -> None:
        self.count, self.errors, self.warnings = count, dict(errors), dict(warnings)

    def good_rows(self) -> Indices:
        return np.delete(np.arange(self.count), np.fromiter(self.errors, np.intp))

    def warn(self, rows: Indices, message: str) -> None:
        for row in rows.tolist():
            self.warnings[row] = joined(self.warnings.get(row), message) or ""

    def record(self, rows: Indices, prices: Prices) -> None:
        """Take the notes and refusals of the prices of those rows."""
        for index in prices.notes:
            self.warn(rows[index : index + 1], prices.note(index) or "")
        self.errors.update((int(rows[index]), str(error)) for index, error in prices.errors.items())

    def spread(self, rows: Indices, numbers: Floats) -> Floats:
        """A whole column, with `numbers` in those rows and NaN in the rest."""
        column = np.full(self.count, np.nan)
        column[rows] = numbers
        return column

    def columns(self) -> Results:
        columns = {}
        for name, texts in (("error", self.errors), ("warning", self.warnings)):
            columns[name] = np.full(self.count, None, object)
            columns[name][np.fromiter(texts, np.intp)] = [text or None for text in texts.values()]
        return columns
