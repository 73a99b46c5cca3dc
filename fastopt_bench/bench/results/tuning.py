"""The tuning with which a stored run was measured, and its name."""

from typing import Any

from fastopt_bench.bench.results.schema import Meta
from fastopt_bench.lattice.tuning import NAMED, Tuning

# Releases before 1.2 convolved short reaches directly, and called each FFT from Python.
_HYBRID = Tuning(leaf_rows=64, direct_reach=400, tile_side=2000)
_OF_RELEASE_1_0 = _HYBRID._replace(tile_side=128)  # which stored none

# What that release called `paper` kept our savings: see `Tuning.as_printed`.
PAPER_OF_1_2 = "paper of 1.2"


def stored_tuning(meta: Meta) -> Tuning:
    stored = meta["config"].get("tuning", _OF_RELEASE_1_0.settings)
    return Tuning(**{name: stored[name] for name in Tuning._fields if name in stored})


def tuning_name(tuning: Tuning) -> str:
    """Such as `paper`, or `default with leaf_rows 8`."""
    if tuning.all_threads and not tuning.as_printed:
        return _name(
            PAPER_OF_1_2, NAMED["paper"]._replace(as_printed=False).settings, tuning.settings
        )
    base = "paper" if tuning.all_threads else "default"
    return _name(base, NAMED[base].settings, tuning.settings)


def stored_tuning_name(meta: Meta) -> str:
    """Two runs have the same name only if their solvers worked alike."""
    stored = meta["config"].get("tuning", _OF_RELEASE_1_0.settings)
    if "all_threads" not in meta["config"].get("tuning", {}):
        return _name("hybrid", _HYBRID.settings, stored)
    return tuning_name(stored_tuning(meta))


def released_tuning_name(meta: Meta) -> str:
    """As the release that stored the run called it, so that `paper` has both its meanings."""
    tuning = stored_tuning(meta)
    if tuning.all_threads:
        return tuning_name(tuning._replace(as_printed=True))
    return stored_tuning_name(meta)


def is_papers_but_for_base_case(tuning: Tuning) -> bool:
    """In either meaning of the paper's tuning."""
    paper = NAMED["paper"]
    alike = tuning._replace(leaf_steps=paper.leaf_steps, as_printed=True) == paper
    return alike and tuning.leaf_steps > 0


def _name(base: str, usual: dict[str, Any], settings: dict[str, Any]) -> str:
    changes = [f"{name} {value}" for name, value in settings.items() if value != usual.get(name)]
    return f"{base} with {' and '.join(changes)}" if changes else base
