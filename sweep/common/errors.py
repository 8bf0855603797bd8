"""Errors and warnings."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

_SHOWN_WIDTH = 100  # characters of a faulty line
_LEAST_SIMILARITY = 0.66  # just admits one wrong letter in a name of three


class SweepError(Exception):
    """The work could not be done. The command exits with status 1."""


class InputError(SweepError, ValueError):
    """A mistake in what the user gave, with its place and remedy. The command exits with 2."""


class Unavailable(Exception):
    """A quantity does not exist for this model. `key` names what to point at in `Model.places`."""

    def __init__(self, problem: str, remedy: str = "", key: str = "[infected]") -> None:
        super().__init__(f"{problem}. {remedy}".strip())
        self.problem, self.remedy, self.key = problem, remedy, key


class TooLarge(Unavailable):
    """A quantity may exist, but is not sought in a model of this size."""


class SweepWarning(UserWarning):
    """A result needs care, such as failed runs or a step that is too long."""


def warn(message: str, depth: int = 1) -> None:
    """Warn at the user's line, which is `depth` calls above the function that calls this."""
    warnings.warn(message, SweepWarning, stacklevel=2 + depth)


@dataclass(frozen=True)
class Place:
    """Where something was typed: a label such as "sir.toml:7", and the part of the line."""

    label: str = ""
    line: str = ""
    column: int = 0
    length: int = 0

    def error(self, problem: str, remedy: str = "") -> InputError:
        """An error that shows this place, for the caller to raise."""
        lines = [f"{self.label}: {problem}" if self.label else problem]
        if self.line.strip():
            is_long = len(self.line) > _SHOWN_WIDTH
            first = max(0, self.column - _SHOWN_WIDTH // 2) if is_long else 0
            shown = self.line[first : first + _SHOWN_WIDTH]
            lines.append("  " + "".join(c if c.isprintable() else " " for c in shown).rstrip())
            if self.length:
                before = self.column - first
                lines.append("  " + " " * before + "^" * min(self.length, len(shown) - before or 1))
        if remedy:
            lines.append(f"  {remedy}")
        return InputError("\n".join(lines))


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A "did you mean" if a known name is near, followed by the other remedy."""
    by_lowercase = {candidate.lower(): candidate for candidate in known}
    near = difflib.get_close_matches(name.lower(), by_lowercase, n=1, cutoff=_LEAST_SIMILARITY)
    if not near:
        return otherwise
    advice = f'Did you mean "{by_lowercase[near[0]]}"?'
    if near[0] == name.lower():
        advice += " Upper and lower case differ."
    return f"{advice} Otherwise {otherwise[0].lower()}{otherwise[1:]}" if otherwise else advice


def listed(names: Iterable[object], last: str = "and") -> str:
    """Join names as in "a, b and c". No names give "none"."""
    *rest, final = [str(name) for name in names] or ["none"]
    return f"{', '.join(rest)} {last} {final}" if rest else final


def install_advice(extra: str) -> str:
    return f"Install the {extra} extra: in a clone of episweep, run pip install '.[{extra}]'."


@contextlib.contextmanager
def sparing_the_runs(step: str, notes: list[str]) -> Iterator[None]:
    """Turn a failure of `step` into a note, so that hours of runs still reach the caller."""
    try:
        yield
    except Exception as error:  # noqa: BLE001
        notes.append(f"{step} failed, but the runs are kept. {type(error).__name__}: {error}")


@contextlib.contextmanager
def failing_as_unavailable(step: str) -> Iterator[None]:
    """Make a fault in `step` cost only the quantity that it is for, and not the trajectories."""
    try:
        yield
    except (Unavailable, SweepError, SweepWarning):
        raise
    except Exception as error:
        raise Unavailable(
            f"{step} failed inside episweep ({type(error).__name__}: {error})",
            "Please report this, with the model.",
        ) from error
