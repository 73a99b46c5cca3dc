"""What a user says beside a table: in flags, or in a function's arguments."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fastopt_bench.fields.parsing import flag_of


@dataclass(frozen=True)
class Given:
    """`fields` stand in where the table has no value.

    `columns` has the name of the column to read for a field, or "" to read none.
    """

    fields: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    in_python: bool = False

    def way_to_give(self, name: str) -> str:
        return f"{name}=" if self.in_python else flag_of(name)

    def in_own_words(self, message: str) -> str:
        """`message`, with the flags that it names as arguments if the user is in Python."""
        if not self.in_python:
            return message
        return re.sub(r"--([a-z-]+)(?: (?='))?", lambda m: m[1].replace("-", "_") + "=", message)

    def way_to_map(self, name: str, header: str = "NAME") -> str:
        header = header.strip()[:60]
        if self.in_python:
            return f"columns={ {name: header}!r}"
        plain = all(character.isalnum() or character in "_-." for character in header)
        return f"--column {name}={header if plain else repr(header)}"
