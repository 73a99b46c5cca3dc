"""What `fastopt accuracy` is asked to do, and the methods and settings that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from fastopt_bench.bench.accuracy.methods import OURS, chosen_methods, parse_settings
from fastopt_bench.bench.accuracy.scores import by_option
from fastopt_bench.bench.accuracy.sets import SHIPPED, OptionSet, parse_option, shipped_set
from fastopt_bench.bench.results.run import AccuracyRun
from fastopt_bench.bench.results.schema import SKIPPED, Entry, setting_text
from fastopt_bench.bench.workers.config import Budget, MeasuringConfig, listed, scalar, split_names
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.counts import parse_count
from fastopt_bench.lattice.solvers import names_meant, spelling
from fastopt_bench.pricing.register import METHODS, Method

_LARGEST_SEED = 2**31  # NumPy's seed, with a row's number added, must stay under 2^32


def _set_name(text: str) -> str:
    if not text:
        raise InputError(f"is empty; give a file, or one of {', '.join(SHIPPED)}")
    return text


class AccuracyConfig(MeasuringConfig):
    refusals: ClassVar = {"json": "a config does not choose the output; give --json as a flag"}

    budget: Budget = 3.0
    set: Annotated[str, scalar(_set_name)] = "alo"
    method: Annotated[list[str], listed(split_names)] = Field(default_factory=list)
    seed: Annotated[int, scalar(lambda text: parse_count(text, _LARGEST_SEED))] = 1
    settings: dict[str, Any] = Field(default_factory=dict)  # by method, as typed


@dataclass(frozen=True)
class AccuracyPlan:
    config: AccuracyConfig
    set: OptionSet
    methods: list[Method]  # each with the settings to measure
    configured: frozenset[str] = frozenset()  # the methods whose settings the config gave

    def may_skip(self, method: Method) -> bool:
        """Whether a slow setting may be skipped. One that the user chose never is."""
        return method.name not in self.configured and spelling(method.name) not in METHODS


def make_plan(
    config: AccuracyConfig, options: OptionSet, warn: Callable[[str], None] = print
) -> AccuracyPlan:
    """If the config names no method, use the defaults, the plugins and any in `settings`."""
    words = config.method or ["all", *config.settings]
    methods = {method.name: method for method in chosen_methods(words, options.options)}
    configured: dict[str, Method] = {}
    for word, given in config.settings.items():
        names = names_meant(word, methods)
        if not names:
            warn(f"the settings of {word} are not used: the methods are {', '.join(methods)}")
            continue
        try:
            if len(names) > 1:
                raise InputError(f"this could mean {' or '.join(names)}; name one method")
            if names[0] in configured:
                raise InputError(f"{names[0]} has settings already; keep one line")
            method = methods[names[0]]
            configured[method.name] = replace(method, settings=parse_settings(method, given))
        except InputError as error:
            raise InputError(f"settings of {word}: {error}") from None
    planned = [
        configured.get(name) or _within_precision(method, options)
        for name, method in methods.items()
    ]
    return AccuracyPlan(config, options, planned, frozenset(configured))


def _within_precision(method: Method, options: OptionSet) -> Method:
    """Leave out those of our default tolerances that the reference prices cannot resolve."""
    if method not in OURS:
        return method
    finest = max(options.precisions) / 10
    tolerances = tuple(each for each in method.settings if each >= finest)
    return replace(method, settings=tolerances or method.settings[:1])


def stored_config(run: AccuracyRun) -> dict[str, Any]:
    """The config that measures the same methods and settings as `run` did."""
    skipped = {entry for entry, rows in run.cells.items() if rows[-1]["status"] == SKIPPED}
    settings = {
        name: [each for each in facts["settings"] if Entry(name, setting_text(each)) not in skipped]
        for name, facts in run.meta["methods"].items()
    }
    known = {k: v for k, v in run.meta["config"].items() if k in AccuracyConfig.model_fields}
    return known | {"method": list(settings), "settings": settings}


def stored_set(run: AccuracyRun) -> OptionSet:
    """The set that `run` measured. A user's set is rebuilt from the run, and needs no file."""
    about = run.meta["set"]
    if about["name"] in SHIPPED and (same := shipped_set(about["name"])).sha256 == about["sha256"]:
        return same
    stored = by_option(run.rows)
    texts = dict(zip(stored["set_rows"], stored["options"], strict=True))
    prices = dict(zip(stored["set_rows"], stored["references"].tolist(), strict=True))
    if len(texts) != about["count"]:
        raise InputError(
            f"{run.path} holds only {len(texts):,} of the {about['count']:,} options of "
            f"{about['name']}; give that file with --set"
        )
    return OptionSet(
        **{key: about[key] for key in ("name", "title", "source", "self_graded")},
        options=[parse_option(texts[row]) for row in sorted(texts)],
        references=[prices[row] for row in sorted(texts)],
        precisions=[about["precision"]["max_error"]] * len(texts),
    )
