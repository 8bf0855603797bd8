"""What a flow diagram shows, apart from where it stands on the page."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from episweep_kernels.symbolic.expression import Expr
from sweep.language.printing import to_text


class Kind(Enum):
    TRANSFER = "transfer"  # leaves one compartment and enters another
    INFLOW = "inflow"  # as births do
    OUTFLOW = "outflow"  # as deaths do
    PRODUCTION = "production"  # enters one compartment, and its source loses nothing: shedding
    COUNT = "count"  # enters a state that only counts, which is not drawn


class Rate(NamedTuple):
    """Per head of the flow's source. A flow that has no source gives its whole size."""

    formula: Expr
    groups: str  # for an indexed model, those that it holds for, if not all: "k → k + 1"
    pairs: tuple[tuple[str, str], ...]  # the same, as the states at its two ends


class Sentence(NamedTuple):
    """Our own words, with a {} for each formula."""

    words: str
    formulas: tuple[Expr, ...] = ()

    def written(self, write: Callable[[Expr], str] = to_text) -> str:
        return self.words.format(*map(write, self.formulas))


@dataclass(frozen=True)
class Flow:
    """One arrow. Its ends are compartments, or "" for the world outside."""

    kind: Kind
    source: str
    target: str
    rates: tuple[Rate, ...]  # they add up; only an indexed model has several
    is_doubtful: bool = False
    is_contact: bool = False  # a transfer that other compartments drive, as they do an infection
    infectors: tuple[str, ...] = ()  # the compartments of other populations that drive it


@dataclass(frozen=True)
class Compartment:
    """One box: a state, or all the elements of an indexed one."""

    name: str
    symbol: Expr  # with its indices
    is_infected: bool
    is_doubtful: bool


@dataclass(frozen=True)
class FlowChart:
    compartments: tuple[Compartment, ...]
    flows: tuple[Flow, ...]
    doubts: tuple[Sentence, ...]  # what looks like a misprint
    notes: tuple[Sentence, ...]  # what the arrows leave out
    taken: frozenset[str]  # the model's names, which an abbreviation must avoid

    def sentences(self) -> list[Sentence]:
        """Each flow in words."""
        symbols = {compartment.name: compartment.symbol for compartment in self.compartments}
        drawn = (flow for flow in self.flows if flow.kind is not Kind.COUNT)
        return [_sentence(flow, symbols) for flow in drawn]

    def __str__(self) -> str:
        sentences = (*self.sentences(), *self.notes, *self.doubts)
        return "\n".join(sentence.written() for sentence in sentences)


_WORDS = {
    Kind.TRANSFER: "From {} to {}, at the per-capita rate RATE.",
    Kind.INFLOW: "Into {} from outside, RATE in all.",
    Kind.OUTFLOW: "Out of {} to no compartment, at the per-capita rate RATE.",
    Kind.PRODUCTION: "{} adds to {} and loses nothing, at the per-capita rate RATE.",
}


def _sentence(flow: Flow, symbols: dict[str, Expr]) -> Sentence:
    ends = [symbols[end] for end in (flow.source, flow.target) if end]
    rates = " plus ".join(f"{{}} ({rate.groups})" if rate.groups else "{}" for rate in flow.rates)
    formulas = (*ends, *(rate.formula for rate in flow.rates))
    return Sentence(_WORDS[flow.kind].replace("RATE", rates), formulas)
