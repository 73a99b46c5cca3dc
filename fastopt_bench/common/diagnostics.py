"""What a user should know about an input or a result. It is data until it is shown."""

import shlex
from collections.abc import Mapping
from enum import Enum
from string import Formatter
from typing import Any, NamedTuple

from fastopt_bench.common.errors import InputError, shown


class Code(Enum):
    """A kind of diagnostic that code branches on, or that is stored. Its value is its template.

    Calling a code makes a diagnostic. Any other message needs no code: see `message`.
    """

    def __call__(self, **facts: Any) -> "Diagnostic":
        return Diagnostic(self.value, facts, self)


class Diagnostic(NamedTuple):
    """A warning or a refusal. Code looks at `code` and `facts`, and never at the text."""

    template: str
    facts: Mapping[str, Any]
    code: Code | None = None

    def words(self, in_python: bool = False) -> str:
        return _Wording(in_python).vformat(self.template, (), self.facts)

    def __str__(self) -> str:
        return self.words()


def message(template: str, /, **facts: Any) -> Diagnostic:
    """A diagnostic without a code, for text that differs between the command line and Python.

    The template names its facts in braces, as for `str.format`, with three additions:

    - `{--date}` and `{--style:european}` are flags, which a caller in Python sees as keywords.
    - `{names: or }` joins a list with the text after the colon.
    - A fact may itself be a diagnostic, for a clause that varies. None is omitted.

    Pass a user's text as a fact, never as part of the template.
    """
    return Diagnostic(template, facts)


class Argument(NamedTuple):
    """A fact that is a remedy, as it is typed on the command line and in Python."""

    flag: str
    keyword: str


class RefusalError(InputError):
    """An `InputError` whose cause a caller may need to tell from others."""

    def __init__(self, diagnostic: Diagnostic, in_python: bool = False) -> None:
        super().__init__(diagnostic.words(in_python))
        self.diagnostic, self._in_python = diagnostic, in_python

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.diagnostic, self._in_python), self.__dict__


def in_words(subject: object, in_python: bool = False) -> str:
    """The text of a diagnostic, an argument or an error."""
    return _Wording(in_python).format_field(subject, "")


class _Wording(Formatter):
    def __init__(self, in_python: bool) -> None:
        self.in_python = in_python

    def get_value(self, key: Any, args: Any, kwargs: Mapping[str, Any]) -> Any:
        if key.startswith("--"):
            return Argument(key, key[2:].replace("-", "_") + "=")
        return kwargs[key]

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        return shown(value) if conversion == "r" else super().convert_field(value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        match value:
            case None:
                return ""
            case Diagnostic():
                return value.words(self.in_python)
            case RefusalError():
                return value.diagnostic.words(self.in_python)
            case Argument(flag, keyword) if format_spec:
                typed = f"{flag} {shlex.quote(format_spec)}"
                return f"{keyword}{format_spec!r}" if self.in_python else typed
            case Argument(flag, keyword):
                return keyword if self.in_python else flag
            case list():
                return (format_spec or ", ").join(self.format_field(each, "") for each in value)
        return format(value, format_spec)
