"""What a user should know about an input or a result. It is data until it is shown."""

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

from fastopt_bench.errors import InputError


class Code(Enum):
    """A kind of diagnostic. A module lists its own in a subclass, each with its sentence.

    The sentence names its facts in braces, as for `str.format`. Calling a code makes a diagnostic.
    """

    def __call__(
        self, *, row: int | None = None, field: str | None = None, **facts: Any
    ) -> "Diagnostic":
        return Diagnostic(self, facts, row, field)


class Diagnostic(NamedTuple):
    """A warning or a refusal. Code looks at `code` and `facts`, and never at the words."""

    code: Code
    facts: Mapping[str, Any]
    row: int | None = None  # None if it is about the whole input
    field: str | None = None

    def __str__(self) -> str:
        return str(self.code.value.format(field=self.field, **self.facts))


class RefusalError(InputError):
    """An `InputError` whose cause a caller may need to tell from others."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(str(diagnostic))
        self.diagnostic = diagnostic

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.diagnostic,), self.__dict__
