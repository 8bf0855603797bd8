"""The text of a first experiment for any model, which runs as it is."""

import tomllib
from collections import defaultdict
from collections.abc import Mapping, Sequence

from sweep.analysis.compartment_flows.reading import infected_hosts
from sweep.common.dimensions import OF_SENSITIVITY
from sweep.common.errors import Unavailable
from sweep.language.names import family_of, initial_name, positions_of
from sweep.language.toml_writing import toml_key, toml_value
from sweep.model.model import Model
from sweep.reproduction.next_generation import NextGeneration
from sweep.results.elements import abridged
from sweep.starter.balances import held_parameters
from sweep.starter.inputs import MOST_PARTS, candidates, varied_inputs
from sweep.starter.pilot import Course, pilot
from sweep.starter.ranges import SPREADS, ranges

_MOST_WATCHED = 20  # states in the sum that the outputs follow, so that their lines stay readable
_WIDEST = (SPREADS[0], 0.1, 0.02)  # spreads, of which the first with no failed runs is taken


def starter_experiment(model: Model, reference: object) -> str:
    """The text of an experiment file. `reference` is how that file names the model."""
    indices, first = model.indices, family_of(model.states[0])
    followed = infected_hosts(model) if model.infected else indices.elements(first)
    followed = indices.as_families(followed)[:_MOST_WATCHED]
    watched = indices.sum_text(followed)
    try:
        r0 = NextGeneration(model)
    except Unavailable:
        r0 = None
    held = held_parameters(model, candidates(model))
    vary, course = _tried(model, varied_inputs(model, r0, held), watched)
    outputs = _course_outputs(model, watched, course)
    if course.has_peak:
        outputs += _group_outputs(model, followed)
    return f"""\
model = {toml_value(reference)}

[set]    # other values for parameters, or for starts such as {initial_name(first)}

[vary]   # [low, high], {{ spread = 0.25 }}, or {{ dist = "loguniform", low = ..., high = ... }}
{vary}{_why_held(held)}
[design]
kind = "lhs"
n = 10_000
seed = 1

[solver]
t_end = {course.t_end:g}

[outputs]
{outputs}{_part_outputs(model, r0)}"""


def _tried(model: Model, names: Sequence[str], watched: str) -> tuple[str, Course]:
    """The lines under [vary], narrowed if that avoids failed runs, and what a pilot finds."""
    tried = []
    for widest in _WIDEST:
        entries = ranges(model, names, widest)
        lines = "".join(f"{toml_key(name)} = {entry}\n" for name, entry in entries.items())
        course = pilot(model, tomllib.loads(lines), watched)
        if not 0 < course.failed < 1:
            return lines, course
        tried.append((lines, course))
    return tried[0]


def _why_held(held: Mapping[str, str]) -> str:
    by_reason = defaultdict(list)
    for name, reason in held.items():
        by_reason[reason].append(name)
    return "".join(
        f"# Not varied, so that {reason}: {abridged(names)}.\n"
        for reason, names in by_reason.items()
    )


def _course_outputs(model: Model, watched: str, course: Course) -> str:
    """The lines of [outputs] that follow the `watched` total."""
    functions = {"peak": "peak", "peak_time": "peak_time", "final": "final", "curve": "series"}
    remark = ""
    if not course.has_peak:
        functions = {"person_time": "integral", "final": "final", "curve": "series"}
        remark = "# There is no peak to follow: most runs only fall, or only rise.\n"
    elif not course.has_peak_time:
        del functions["peak_time"]
        remark = "# There is no peak_time: some runs level off, or have equal peaks.\n"
    return remark + "".join(
        f'{_unused_name(name, model)} = "{function}({watched})"\n'
        for name, function in functions.items()
    )


def _part_outputs(model: Model, r0: NextGeneration | None) -> str:
    """A line of [outputs] for each strain or cycle, if there are several."""
    if r0 is None or len(r0.groups) < 2:
        return ""
    states = [r0.compartments[group.members[0]] for group in r0.groups[:MOST_PARTS]]
    names = ("_".join(["R0", family_of(s), *map(str, positions_of(s))]) for s in states)
    return "".join(
        f'{toml_key(_unused_name(name, model))} = "R0({state})"\n'
        for name, state in zip(names, states, strict=True)
    )


def _group_outputs(model: Model, followed: Sequence[str]) -> str:
    """A line of [outputs] with the peak in each group, if an indexed state is `followed`."""
    indices = model.indices
    shapes = [indices.over[name] for name in followed if name in indices.over]
    usable = [its for its in shapes if len(set(its)) == len(its) and not {*its} & {*OF_SENSITIVITY}]
    if not usable:
        return ""
    over = usable[-1]  # the last is the likeliest to be infectious, and to have no stages
    terms = (indices.written_out(name) for name in followed if indices.over.get(name) == over)
    name = _unused_name("_".join(["peak_by", *over]), model)
    return f'{toml_key(name)} = "peak({" + ".join(terms)})"\n'


def _unused_name(name: str, model: Model) -> str:
    is_taken = name in model.constants or name in model.indices.over or name in model.indices.labels
    return f"{name}_output" if is_taken else name
