"""Our inputs as a SALib problem, and a SALib problem as a [vary] table."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep.common.errors import Place, listed
from sweep.designs.base import VariedInputs
from sweep.designs.distributions import Distribution
from sweep.language.fields import Field
from sweep.language.names import canonical
from sweep.language.text_files import read_text

# For each of SALib's distributions: ours, and what SALib's "bounds" hold.
_KINDS = {
    "unif": ("uniform", ("low", "high")),
    "logunif": ("loguniform", ("low", "high")),
    "triang": ("triangular", ("low", "high", "peak")),
    "norm": ("normal", ("mean", "sd")),
    "truncnorm": ("normal", ("low", "high", "mean", "sd")),
    "lognorm": ("lognormal", ("log_median", "sigma")),
}
_ELEMENT = re.compile(r'\s*"?(\w+\[.*?\])"?')
_LARGEST_LOG = 700  # exp overflows a little above this


def to_problem(inputs: VariedInputs) -> dict[str, Any]:
    entries = [_to_entry(name, distribution) for name, distribution in inputs.items()]
    return {
        "num_vars": len(inputs),
        "names": list(inputs),
        "bounds": [bounds for _, bounds in entries],
        "dists": [kind for kind, _ in entries],
    }


def _to_entry(name: str, distribution: Distribution) -> tuple[str, list[float]]:
    kind = next((k for k, (ours, _) in _KINDS.items() if ours == distribution.kind), None)
    if kind is None:
        raise Place(f"vary.{name}").error(
            f'SALib has no "{distribution.kind}" distribution',
            f"It has {listed(dict.fromkeys(ours for ours, _ in _KINDS.values()))}.",
        )
    given = {"low": -math.inf, "high": math.inf, **distribution.arguments}
    if kind == "norm" and distribution.arguments.keys() & {"low", "high"}:
        kind = "truncnorm"
    if kind == "triang":  # SALib takes the peak as a share of the range, and refuses exactly 1
        share = (given["mode"] - given["low"]) / (given["high"] - given["low"])
        given["peak"] = min(share, math.nextafter(1, 0))
    if kind == "lognorm":
        given["log_median"] = math.log(given["median"])
    return kind, [given[key] for key in _KINDS[kind][1]]


def is_problem(value: Any) -> bool:
    if not isinstance(value, Mapping) or not {"names", "bounds"} <= value.keys():
        return False
    names = Field(value["names"])
    return names.is_list and all(isinstance(name.value, str) for name in names.items())


def read_problem(problem: Field) -> dict[str, dict[str, Any]]:
    """Turn a SALib problem into a table shaped like [vary]."""
    names = [name.text() for name in problem["names"].items()]
    if len(set(names)) < len(names):
        raise problem["names"].error("a name is given twice", "Keep one.")
    if [group.value for group in problem["groups"].items()] not in ([], names):
        raise problem["groups"].error("groups of inputs are not supported", "Remove them.")
    bounds = problem["bounds"].items()
    kinds = [kind.text() for kind in problem["dists"].items()] or ["unif"] * len(names)
    if not len(names) == len(bounds) == len(kinds) == problem["num_vars"].number(len(names)):
        raise problem.error(
            "num_vars, names, bounds and dists differ in length", "Give one of each for each input."
        )
    return dict(zip(names, map(_read_entry, kinds, bounds), strict=True))


def _read_entry(kind: str, bounds: Field) -> dict[str, Any]:
    if kind not in _KINDS:
        raise bounds.error(
            f'the distribution "{kind}" is not supported', f"Use {listed(_KINDS, 'or')}."
        )
    ours, keys = _KINDS[kind]
    items = bounds.items()
    if kind == "triang" and len(items) == 2:  # SALib's older form starts at zero
        items.insert(0, Field(0))
    if len(items) != len(keys):
        raise bounds.error(f'"{kind}" takes {len(keys)} numbers', f"Give {listed(keys)}.")
    open_ends = {("low", -math.inf), ("high", math.inf)} if kind == "truncnorm" else set()
    given = {
        key: item.number()
        for key, item in zip(keys, items, strict=True)
        if not (isinstance(item.value, float) and (key, item.value) in open_ends)
    }
    if kind == "triang":
        share = given.pop("peak")
        given["mode"] = (1 - share) * given["low"] + share * given["high"]
    if kind == "lognorm":
        if abs(given["log_median"]) > _LARGEST_LOG:
            raise bounds.error("this median is out of range", "Give the mean of the logarithm.")
        given["median"] = math.exp(given.pop("log_median"))
    return {"dist": ours, **given}


def read_parameter_file(path: Path) -> dict[str, Field]:
    """Read SALib's file: on each line a name, two bounds, and perhaps a group and distribution."""
    entries: dict[str, Field] = {}
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        # The brackets of an element may hold commas, spaces and quotes, as in C[1, "0-4"].
        element = _ELEMENT.match(line)
        text = "name" + line[element.end() :] if element else line
        text = text.partition("#")[0].replace("−", "-").replace('"', " ").strip()
        # Commas part the cells only if one follows the name. Otherwise they are decimal commas.
        marks = r"[\s;,]+" if re.match(r"[^\s;,]*\s*,", text) else r"[\s;]+"
        cells = re.split(marks, text.strip(";, \t"))
        if not cells[0]:
            continue
        if element:
            cells[0] = element[1].replace('""', '"')
        place = Place(f"{path}:{number}", line)
        if not 3 <= len(cells) <= 5:
            raise place.error(
                "this is not a parameter", "Write: name low high. Start a comment with #."
            )
        name, group = canonical(cells[0]), cells[3] if len(cells) > 3 else "NA"
        if group not in ("NA", cells[0]):
            raise place.error("groups of inputs are not supported", "Write NA for the group.")
        if name in entries:
            raise place.error(f'"{name}" is given twice', "Keep one.")
        if any(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in cells[1:3]):
            raise place.error("this comma may mark decimals or thousands", "Use a decimal point.")
        bounds = Field([cell.replace(",", ".") for cell in cells[1:3]], label=place.label)
        entries[name] = Field(
            _read_entry(cells[4] if len(cells) > 4 else "unif", bounds), label=place.label
        )
    return entries
