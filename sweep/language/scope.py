"""What an expression may use."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from episweep_kernels.symbolic.expression import Expr
from sweep.common.errors import Place
from sweep.language.grammar import FUNCTIONS
from sweep.language.indices import Indices
from sweep.language.names import family_of
from sweep.language.words import Vocabulary


@dataclass(frozen=True)
class Scope:
    """What an expression may use, and what to advise when it uses something else.

    Wherever it takes names, an element such as S[1] stands for its whole family.
    """

    names: Collection[str]
    remedy: str
    moving: Collection[str] = ()  # the names that may change with time
    barred: Mapping[str, str] = field(default_factory=dict)  # known names, with why not here
    functions: Mapping[str, int | None] = field(default_factory=lambda: FUNCTIONS)
    # Makes a call of a function that is not in FUNCTIONS, or of a name that has `arguments`.
    build: Callable[[str, list[Expr], Place], Expr] | None = None
    indices: Indices = field(default_factory=Indices)
    # Each definition that may be followed by its arguments, with those on its left side.
    arguments: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    synonyms: Mapping[str, str] = field(default_factory=dict)  # as tau is of t, under d/dτ
    written: str = ""  # the words of the whole text that the expression is a part of

    @cached_property
    def families(self) -> dict[str, None]:
        """The names that may be used, with no positions."""
        return dict.fromkeys(map(family_of, self.names))

    @cached_property
    def moving_families(self) -> frozenset[str]:
        return frozenset(map(family_of, self.moving))

    @cached_property
    def reasons(self) -> dict[str, str]:
        """Why each known name that is not among `families` cannot be used here."""
        reasons = {family_of(name): reason for name, reason in self.barred.items()}
        return {name: reason for name, reason in reasons.items() if name not in self.families}

    @cached_property
    def vocabulary(self) -> Vocabulary:
        known = self.families | dict.fromkeys(self.reasons)
        return Vocabulary(known, self.moving_families, self.written, self.synonyms)
