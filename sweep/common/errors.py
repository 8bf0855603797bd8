"""Errors and warnings."""

import contextlib
import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

_SHOWN_WIDTH = 100  # characters of a faulty line
_LEAST_SIMILARITY = 0.66  # just admits one wrong letter in a name of three
_MOST_MISTAKES = 20  # more than these mostly have one cause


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


class _SeveralMistakes(InputError):
    """Several mistakes as one error. They stay apart in `messages`, for an outer `Mistakes`."""

    messages: tuple[str, ...] = ()


class Mistakes:
    """Gathers the mistakes of one input, to report them all at once as the block is left."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}

    def __enter__(self) -> "Mistakes":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            self._keep(error)
        elif error is not None:
            return
        self.stop_if_any()

    @contextlib.contextmanager
    def noted(self) -> Iterator[None]:
        """Note an `InputError` in this block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def add(self, error: InputError) -> None:
        self._keep(error)
        if len(self._messages) > _MOST_MISTAKES:
            self.stop_if_any()

    @property
    def has_any(self) -> bool:
        return bool(self._messages)

    def _keep(self, error: InputError) -> None:
        self._messages |= dict.fromkeys(getattr(error, "messages", [str(error)]))

    def stop_if_any(self) -> None:
        """Raise what was noted, since the next step would only stumble over it."""
        messages = sorted(self._messages, key=_line_number)
        if len(messages) == 1:
            raise InputError(messages[0]) from None
        if messages:
            heading = f"there are {len(messages)} mistakes"
            if len(messages) > _MOST_MISTAKES:
                heading = f"there are over {_MOST_MISTAKES} mistakes, and these are the first"
            error = _SeveralMistakes("\n\n".join([heading, *messages[:_MOST_MISTAKES]]))
            error.messages = tuple(messages)
            raise error from None


def _line_number(message: str) -> int:
    found = re.match(r".*?:(\d+)[:,] ", message)
    return int(found[1]) if found else 0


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
