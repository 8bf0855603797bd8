"""Our inputs as a SALib problem, and a SALib problem as a [vary] table."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sweep.common.errors import Place, listed
from sweep.designs.base import Design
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
_NO_GROUP = "NA"
_LARGEST_LOG = 700  # exp overflows a little above this


def to_problem(design: Design) -> dict[str, Any]:
    inputs = design.inputs
    entries = [_to_entry(name, distribution) for name, distribution in inputs.items()]
    owners = {name: factor for factor, names in design.factors.items() for name in names}
    groups = [owners[name] for name in inputs]
    return {
        "num_vars": len(inputs),
        "names": list(inputs),
        "bounds": [bounds for _, bounds in entries],
        "dists": [kind for kind, _ in entries],
    } | ({} if groups == list(inputs) else {"groups": groups})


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


class Parameter(NamedTuple):
    """One input of a SALib problem or parameter file."""

    entry: Field  # shaped like one of [vary]
    group: str = ""  # empty if it stands alone


def _groups(names: Sequence[str], labels: Sequence[object], place: Place) -> list[str]:
    """Each input's group. SALib takes any label, and ours is a name: "Group 1" becomes Group_1."""
    pairs = zip(names, labels, strict=True)
    texts = [name if label == _NO_GROUP else str(label) for name, label in pairs]
    words = {text: re.sub(r"\W+", "_", canonical(text)).strip("_") for text in texts}
    words = {text: word if word[:1].isalpha() else f"group_{word}" for text, word in words.items()}
    if len(set(words.values())) < len(words):
        raise place.error("two groups differ only in their punctuation", "Rename one.")
    return [
        "" if text == name and texts.count(text) == 1 else words[text]
        for name, text in zip(names, texts, strict=True)
    ]


def read_problem(problem: Field) -> dict[str, Parameter]:
    names = [name.text() for name in problem["names"].items()]
    if len(set(names)) < len(names):
        raise problem["names"].error("a name is given twice", "Keep one.")
    labels = [group.value for group in problem["groups"].items()] or names
    if len(labels) != len(names):
        raise problem["groups"].error("names and groups differ in length", "Give each input one.")
    bounds = problem["bounds"].items()
    kinds = [kind.text() for kind in problem["dists"].items()] or ["unif"] * len(names)
    if not len(names) == len(bounds) == len(kinds) == problem["num_vars"].number(len(names)):
        raise problem.error(
            "num_vars, names, bounds and dists differ in length", "Give one of each for each input."
        )
    table = replace(problem, value=dict(zip(names, map(_read_entry, kinds, bounds), strict=True)))
    rows = zip(table.named().items(), _groups(names, labels, problem["groups"].place), strict=True)
    return {name: Parameter(entry, group) for (name, entry), group in rows}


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


def read_parameter_file(path: Path) -> dict[str, Parameter]:
    """Read SALib's file: on each line a name, two bounds, and perhaps a group and distribution."""
    entries: dict[str, Field] = {}
    names, labels = [], []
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
        name = canonical(cells[0])
        names.append(cells[0])
        labels.append(cells[3] if len(cells) > 3 else _NO_GROUP)
        if labels[-1] in _KINDS:
            remedy = f"The fourth column is the group: write {_NO_GROUP} {labels[-1]}."
            raise place.error(f'"{labels[-1]}" is a distribution, not a group', remedy)
        if name in entries:
            raise place.error(f'"{name}" is given twice', "Keep one.")
        if any(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in cells[1:3]):
            raise place.error("this comma may mark decimals or thousands", "Use a decimal point.")
        bounds = Field([cell.replace(",", ".") for cell in cells[1:3]], label=place.label)
        entries[name] = Field(
            _read_entry(cells[4] if len(cells) > 4 else "unif", bounds), label=place.label
        )
    rows = zip(entries.items(), _groups(names, labels, Place(str(path))), strict=True)
    return {name: Parameter(entry, group) for (name, entry), group in rows}
