"""When two experiments are the same, and when they share their runs."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

import sweep
from sweep.common.source_digest import DIGEST
from sweep.designs.registry import DESIGNS
from sweep.experiment.compare_options import WILLINGNESS
from sweep.experiment.experiment import Experiment

Stored = Mapping[str, Any]  # as from `Experiment.to_mapping`


def _text(mapping: Stored, without: tuple[str, ...], design_without: tuple[str, ...]) -> str:
    """An experiment as JSON less some keys. Unlike mappings, texts differ if inputs swap places."""
    kept = {key: value for key, value in mapping.items() if key not in without}
    design = mapping["design"]
    if DESIGNS[design["kind"]].design.extends:
        kept["design"] = {key: value for key, value in design.items() if key not in design_without}
    return json.dumps(kept)


def same_but_for_size(one: Stored, other: Stored) -> bool:
    """Whether two experiments differ only in name, or in the n of a design that extends."""
    return _text(one, ("name",), ("n",)) == _text(other, ("name",), ("n",))


def recipe(mapping: Stored) -> str:
    """All that decides the values of the run with a given index."""
    if "compare" in mapping:
        compare = {key: value for key, value in mapping["compare"].items() if key != WILLINGNESS}
        mapping = {**mapping, "compare": compare}
    return _text(mapping, ("name", "description", "threshold"), ("n", "tolerance", "max_runs"))


def fingerprint(experiment: Experiment) -> str:
    """A hash that is equal for experiments whose runs may be mixed.

    It covers episweep's source. It covers the first run's inputs too, in case another SciPy draws
    other points from the same seed. Another CPU may change their last digits, so they are cut.
    """
    first = [f"{values[0]:.6g}" for values in experiment.design.draw(np.arange(1)).values()]
    text = f"{sweep.__version__} {DIGEST} {first} {recipe(experiment.to_mapping())}"
    return hashlib.sha256(text.encode()).hexdigest()[:24]
