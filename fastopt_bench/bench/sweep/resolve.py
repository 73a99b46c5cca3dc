"""One config from its layers: a resumed run's, then a YAML file's, then the flags.

The file is read as text, with the place of every key. It is composed and never constructed: no tag
runs, no alias is expanded, and `1e-3` or `2:00:00` reach the config's own parsers as typed.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from fastopt_bench.bench.sweep.config import Section, SweepConfig, not_for_a_sweep
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.common.text.decoding import read_text
from fastopt_bench.pricing.option import FEATURES

MAX_CONFIG_BYTES = 64 * 1024

Places = dict[tuple[str, ...], str]

_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "seq", "map")
}


def resolve_config(
    flags: dict[str, Any], file: str | None = None, stored: dict[str, Any] | None = None
) -> SweepConfig:
    values = dict(stored or {})
    places: Places = {}
    if file is not None:
        from_file, places = read_config(find_config(file))
        values |= from_file
    for name, value in flags.items():
        if value is not None:
            values[name] = value
            places[name,] = "--" + name.replace("_", "-")
    try:
        config = SweepConfig.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = tuple(map(str, first["loc"]))
        place = places.get(key, f"the stored config, {'.'.join(key)}")
        raise InputError(f"{place}: {first.get('ctx', {}).get('error', first['msg'])}") from None
    if config.executor == "slurm" and "max" in str(values.get("threads")).lower():
        raise InputError(
            f"{places['threads',]}: max would count this machine's cores, not a node's; "
            "give numbers"
        )
    return config


def shipped_configs() -> dict[str, Path]:
    package = Path(__file__).parents[2]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_config(name: str) -> Path:
    """A file, or else a shipped config: `quick`, `quick.yaml` or `configs/quick.yaml`."""
    path, shipped = Path(name).expanduser(), shipped_configs()
    if path.exists() and not path.is_dir():
        return path
    stem = name.removeprefix("configs/").removesuffix(".yaml").lower()
    if stem not in shipped:
        raise InputError(f"no config file {name}; give a file, or one of {', '.join(shipped)}")
    return shipped[stem]


def read_config(path: Path) -> tuple[dict[str, Any], Places]:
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
        raise InputError(f"{path} holds no settings; write lines such as `T: 2^10..2^14`")
    reader = _Reader(path)
    return reader.section(document, SweepConfig, ()), reader.places


def _key_problem(typed: str, spelled: str, known: Iterable[str]) -> InputError:
    if spelled in FEATURES:
        return not_for_a_sweep(spelled)
    if spelled in map(str.lower, SweepConfig.model_fields):
        return InputError(f"the key {typed} belongs at the top level; remove its indentation")
    for name, field in SweepConfig.model_fields.items():
        if spelled in getattr(field.annotation, "model_fields", ()):
            return InputError(
                f"the key {typed} belongs under `{name}:`; write `{name}: {{{spelled}: ...}}`"
            )
    return unknown("key", typed, known)


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.places: Places = {}

    def section(
        self, node: yaml.Node, section: type[Section], within: tuple[str, ...]
    ) -> dict[str, Any]:
        names = {name.lower(): name for name in section.model_fields}
        if within == ("option",):
            names["style"] = "style"  # a top-level key, which may also be written here
        if not isinstance(node, yaml.MappingNode):
            if within and node.value == "":
                return {}
            raise self._error(
                node, f"expected `key: value` lines, with {', '.join(names.values())}"
            )
        self._check_tag(node)
        values: dict[str, Any] = {}
        for key, value in node.value:
            typed = self._scalar(key)
            spelled = re.sub(r"[-\s]+", "_", typed.strip().lower())
            if (name := names.get(spelled)) is None:
                raise self._error(key, _key_problem(typed, spelled, names.values()))
            place = ("style",) if name == "style" else (*within, name)
            if place in self.places:
                raise self._error(key, f"the key {name} is repeated; keep one")
            self.places[place] = f"{self._where(key)}, {'.'.join(place)}"
            kind = section.model_fields[name].annotation if name != "style" else None
            named = name == "tuning" and isinstance(value, yaml.ScalarNode) and value.value
            if isinstance(kind, type) and issubclass(kind, Section) and not named:
                values[name] = self.section(value, kind, place)
            elif isinstance(value, yaml.SequenceNode):
                self._check_tag(value)
                values[name] = [self._scalar(item) for item in value.value]
                if sum(map(len, values[name])) > MAX_CONFIG_BYTES:
                    raise self._error(value, "aliases make this list too long; write it out")
            else:
                values[name] = self._scalar(value)
        if not within and "style" in values.get("option", {}):
            values["style"] = values["option"].pop("style")
        return values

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
