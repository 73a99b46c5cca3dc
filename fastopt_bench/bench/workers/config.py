"""The settings that `run` and `accuracy` share, and their reading from YAML and from flags.

A file is read as text, with the place of every key. It is composed and never constructed: no tag
runs, no alias is expanded, and `1e-3` or `2:00:00` reach the config's own parsers as typed.
"""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar, get_origin

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from fastopt_bench.common.compiled.threads import MAX_THREADS
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.common.system import usable_cores
from fastopt_bench.common.text.counts import parse_count, parse_counts
from fastopt_bench.common.text.decoding import read_text
from fastopt_bench.common.text.numbers import parse_typed

MAX_REPEATS = 1000
MAX_CONFIG_BYTES = 64 * 1024

Places = dict[tuple[str, ...], str]  # where each key was given, for messages

_SECONDS = {"": 1, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600}
_TRUTH = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "seq", "map")
}


def scalar(parse: Callable[[str], Any]) -> BeforeValidator:
    def validate(given: Any) -> Any:
        if isinstance(given, (list, dict)):
            raise InputError("takes a single value")
        return None if given is None else parse(str(given).strip())

    return BeforeValidator(validate)


def listed(parse: Callable[[str], list[Any]], order: Callable[..., Any] = list) -> BeforeValidator:
    def validate(given: Any) -> list[Any]:
        if isinstance(given, dict):
            raise InputError("takes a value or a list of values")
        text = ", ".join(map(str, given)) if isinstance(given, list) else str(given)
        if not (values := parse(text)):
            raise InputError("is empty; give a value, or leave it out")
        return list(order(dict.fromkeys(values)))

    return BeforeValidator(validate)


def split_names(text: str) -> list[str]:
    return re.findall(r"[^,;\s]+", text)


def _threads(text: str) -> list[int]:
    text = re.sub(r"\bmax\b", str(usable_cores()), text, flags=re.IGNORECASE)
    return parse_counts(text, MAX_THREADS, doubling=False)


def _budget(text: str) -> float | None:
    if text.lower() in ("none", "null", "~", "inf", ".inf"):
        return None
    number = text.lower().rstrip("mshin")
    unit = _SECONDS.get(text.lower()[len(number) :], math.nan)
    try:
        seconds = parse_typed("budget", number) * unit
    except InputError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"{shown(text)} is not a time; give seconds above 0, 10m, 2h, or none")
    return seconds


def _truth(text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise InputError(f"must be true or false, not {shown(text)}")
    return _TRUTH[text.lower()]


def _event_code(text: str) -> int:
    if not re.fullmatch(r"0x[0-9a-f]{1,16}", text.lower()):
        raise InputError(f"{shown(text)} is not a raw event code; write it in hex, like 0x4f2e")
    return int(text, 16)


def _folder(text: str) -> str:
    if not text or "\x00" in text:
        raise InputError("must name a folder")
    return text


Truth = Annotated[bool, scalar(_truth)]
Budget = Annotated[float | None, scalar(_budget)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    refusals: ClassVar[dict[str, str]] = {}  # keys that have a better answer than "unknown"
    top_level_keys: ClassVar[tuple[str, ...]] = ()  # those that may also be written in here
    takes_a_name: ClassVar[bool] = False  # in place of its keys


class Events(Section):
    l1: Annotated[int | None, scalar(_event_code)] = None
    l2: Annotated[int | None, scalar(_event_code)] = None


class MeasuringConfig(Section):
    threads: Annotated[list[int], listed(_threads, sorted)] = [1]
    repeats: Annotated[int, scalar(lambda text: parse_count(text, MAX_REPEATS))] = 6
    budget: Budget = 20.0
    out: Annotated[str, scalar(_folder)] = "results"
    events: Events = Events()
    anonymous: Truth = False


_Config = TypeVar("_Config", bound=Section)


def layered_config(
    model: type[_Config],
    flags: dict[str, Any],
    path: Path | None = None,
    stored: dict[str, Any] | None = None,
) -> tuple[_Config, Places]:
    """A stored run's config, overridden by a YAML file's, and then by the flags."""
    values = dict(stored or {})
    places: Places = {}
    if path is not None:
        from_file, places = read_config(path, model)
        values |= from_file
    for name, value in flags.items():
        if value is not None:
            values[name] = value
            places[name,] = "--" + name.replace("_", "-")
    try:
        return model.model_validate(values), places
    except ValidationError as error:
        first = error.errors()[0]
        key = tuple(map(str, first["loc"]))
        place = places.get(key, f"the stored config, {'.'.join(key)}")
        raise InputError(f"{place}: {first.get('ctx', {}).get('error', first['msg'])}") from None


def read_config(path: Path, model: type[Section]) -> tuple[dict[str, Any], Places]:
    text, _ = read_text(path, limit=MAX_CONFIG_BYTES)
    lines = (line.rstrip() for line in text.replace("\xa0", " ").splitlines())
    try:
        document = yaml.compose("\n".join(lines), Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tabs = "'\\t'" in str(error.problem)
        cause = "YAML allows no tabs here; use spaces" if tabs else f"bad YAML: {error.problem}"
        raise InputError(f"{path}, line {line}: {cause}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: control characters or deep nesting; is it a config?") from None
    if document is None:
        raise InputError(f"{path} holds no settings; write lines such as `repeats: 6`")
    reader = _Reader(path, model)
    return reader.section(document, model, ()), reader.places


class _Reader:
    def __init__(self, path: Path, model: type[Section]) -> None:
        self._path, self._model = path, model
        self._list_bytes = 0
        self.places: Places = {}

    def section(
        self, node: yaml.Node, section: type[Section], within: tuple[str, ...]
    ) -> dict[str, Any]:
        names = {name.lower(): name for name in (*section.model_fields, *section.top_level_keys)}
        values: dict[str, Any] = {}
        for key, value in self._pairs(
            node, f"`key: value` lines, with {', '.join(names.values())}"
        ):
            typed = self._scalar(key)
            spelled = re.sub(r"[-\s]+", "_", typed.strip().lower())
            if (name := names.get(spelled)) is None:
                raise self._error(key, self._key_problem(typed, spelled, names.values()))
            if name in section.top_level_keys:
                values[name] = self._value(key, value, (name,), str)
            else:
                kind = section.model_fields[name].annotation
                values[name] = self._value(key, value, (*within, name), kind)
                for lifted in getattr(kind, "top_level_keys", ()):
                    if lifted in values[name]:
                        values[lifted] = values[name].pop(lifted)
        return values

    def _value(self, key: yaml.Node, node: yaml.Node, place: tuple[str, ...], kind: Any) -> Any:
        if place in self.places:
            raise self._error(key, f"the key {place[-1]} is repeated; keep one")
        self.places[place] = f"{self._where(key)}, {'.'.join(place)}"
        if get_origin(kind) is dict:
            return {
                self._scalar(name): self._value(name, value, (*place, name.value), list)
                for name, value in self._pairs(node, "`name: [values]` lines")
            }
        if isinstance(kind, type) and issubclass(kind, Section):
            is_name = isinstance(node, yaml.ScalarNode) and node.value and kind.takes_a_name
            if not is_name:
                return self.section(node, kind, place)
        if not isinstance(node, yaml.SequenceNode):
            return self._scalar(node)
        self._check_tag(node)
        items = [self._scalar(item) for item in node.value]
        self._list_bytes += len(items) + sum(map(len, items))
        if self._list_bytes > MAX_CONFIG_BYTES:
            raise self._error(node, "aliases make this list too long; write it out")
        return items

    def _pairs(self, node: yaml.Node, expected: str) -> list[tuple[yaml.Node, yaml.Node]]:
        if self.places and node.value == "":  # a heading with nothing under it
            return []
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node, f"expected {expected}")
        self._check_tag(node)
        return list(node.value)

    def _key_problem(self, typed: str, spelled: str, known: Iterable[str]) -> object:
        if spelled in ("plugin", "plugins"):
            return "a config never names code; give that file with --plugin"
        if spelled in self._model.refusals:
            return self._model.refusals[spelled]
        if spelled in map(str.lower, self._model.model_fields):
            return f"the key {typed} belongs at the top level; remove its indentation"
        for name, field in self._model.model_fields.items():
            if spelled in getattr(field.annotation, "model_fields", ()):
                return (
                    f"the key {typed} belongs under `{name}:`; write `{name}: {{{spelled}: ...}}`"
                )
        return unknown("key", typed, known)

    def _scalar(self, node: yaml.Node) -> str:
        self._check_tag(node)
        if not isinstance(node, yaml.ScalarNode):
            raise self._error(node, "expected a plain value here, not a nested list or mapping")
        return str(node.value)

    def _check_tag(self, node: yaml.Node) -> None:
        if node.tag not in _PLAIN_TAGS:
            raise self._error(node, f"the YAML tag {shown(node.tag)} is not allowed; remove it")

    def _where(self, node: yaml.Node) -> str:
        return f"{self._path}, line {node.start_mark.line + 1}"

    def _error(self, node: yaml.Node, problem: object) -> InputError:
        return InputError(f"{self._where(node)}: {problem}")
