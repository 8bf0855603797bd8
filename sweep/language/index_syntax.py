"""The part of the parser that reads subscripts, sums and loops."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from episweep_kernels.symbolic.expression import ZERO, Expr, call, number, symbol
from sweep.common import limits
from sweep.common.errors import listed, suggest
from sweep.language import advice
from sweep.language.grammar import ELEMENT, RANGE, SUM, SUM_FOR, SUM_OF_ALL
from sweep.language.indices import Loop
from sweep.language.scope import Scope
from sweep.language.tokens import BRACKETS, CLOSERS, Cursor, Text, Token, is_loop, loop_starts

LABEL = '"'  # starts the symbol of a label whose index is not yet known


class IndexSyntax(ABC):
    def __init__(self, cursor: Cursor, text: Text, scope: Scope) -> None:
        self.cursor, self.text, self.scope = cursor, text, scope
        self.variables: list[str] = []  # of the loops around this place
        self._open_subscripts = 0

    @abstractmethod
    def expression(self, weakest: int) -> Expr: ...

    def close_bracket(self, opener: Token) -> None:
        token = self.cursor.next
        if token.kind != "end" and token.text not in CLOSERS:
            raise advice.unexpected(token, self.text)
        if token.text != BRACKETS[opener.text]:
            remedy = f'Add the missing "{BRACKETS[opener.text]}".'
            raise self.text.error(opener, "this bracket is not closed", remedy)
        self.cursor.take()

    def is_position(self, name: str) -> bool:
        return name in self.variables or name in self.scope.indices.labels

    def position(self, token: Token) -> Expr:
        """An index or a loop's variable, which stands for a position from 1."""
        if token.text in self.scope.families and not self._open_subscripts:
            problem = f"{token.text} is both a name of the model and the variable of a for"
            raise self.text.error(token, problem, "Give the variable another name.")
        return symbol(token.text)

    def element(self, token: Token) -> Expr:
        """The subscripts that follow an indexed name."""
        indices = self.scope.indices
        over = indices.over[token.text]
        subscripts = self.subscripts(over)
        if len(subscripts) != len(over):
            count = "1 index" if len(over) == 1 else f"{len(over)} indices"
            remedy = f"Write {indices.written_out(token.text)}."
            raise self.text.error(token, f"{token.text} has {count}, not {len(subscripts)}", remedy)
        return call(ELEMENT, symbol(token.text), *subscripts)

    def subscripts(self, over: Sequence[str] = ()) -> list[Expr]:
        """A list in square brackets. Labels become positions, where `over` has their indices."""
        opener, subscripts = self.cursor.next, list[Expr]()
        while not subscripts or self.cursor.next.text == ",":
            self.cursor.take()
            subscripts.append(self._subscript(over[len(subscripts) :][:1]))
        self.close_bracket(opener)
        return subscripts

    def _subscript(self, index: Sequence[str]) -> Expr:
        token, following = self.cursor.next, self.cursor.ahead(2)[-1]
        is_known = self.is_position(token.text) or token.text in self.scope.families
        is_bare_label = token.kind == "name" and following.text in (",", "]") and not is_known
        if token.kind != "label" and not is_bare_label:
            return self._position_expression()
        label = token.text if is_bare_label else token.text[1:-1]
        self.cursor.take()
        if not index:
            return symbol(LABEL + label)
        place = self.text.locate(token.start, token.end)
        return number(self.scope.indices.position(label, index[0], place))

    def _position_expression(self) -> Expr:
        self._open_subscripts += 1
        result = self.expression(SUM)
        self._open_subscripts -= 1
        return result

    def sum(self, token: Token) -> Expr:
        """sum(I), or sum(C[age, b]*I[b] for b in age if b != age)."""
        if not self.scope.indices:
            remedy = "Declare one under [indices], or write the terms with +."
            raise self.text.error(token, "sum adds over an index, and the model has none", remedy)
        inside = self.cursor.bracketed()
        outer = self.variables
        self.variables = outer + [inside[at + 1].text for at in loop_starts(inside)]
        opener = self.cursor.take()
        term, loops = self.expression(0), self.loops()
        if loops and self.cursor.next.text == "if":
            self.cursor.take()
            term = call("where", self.expression(0), term, ZERO)
        self.close_bracket(opener)
        self.variables = outer
        for variable, domain in reversed(loops):
            term = call(SUM_FOR, term, symbol(variable), domain)
        return term if loops else call(SUM_OF_ALL, term)

    def loops(self) -> tuple[Loop, ...]:
        """Any number of `for b in age` and `for k in 2..n`."""
        loops: list[Loop] = []
        while is_loop(self.cursor.ahead(3)):
            _, variable, _ = (self.cursor.take() for _ in range(3))
            if len(self.variables) > limits.LOOPS:
                problem = f"there are over {limits.LOOPS} loops in one another"
                raise self.text.error(variable, problem, "Name the inner sums in definitions.")
            if any(variable.text == loop.variable for loop in loops):
                problem = f"{variable.text} is the variable of two loops"
                raise self.text.error(variable, problem, "Give one another name.")
            loops.append(Loop(variable.text, self._domain()))
            self._check_order(loops, variable)
        return tuple(loops)

    def _check_order(self, loops: Sequence[Loop], variable: Token) -> None:
        if any(variable.text in domain.symbols for _, domain in loops if domain.op == RANGE):
            problem = f"a range uses {variable.text} before {variable.text} has a value"
            raise self.text.error(variable, problem, "Put the outer for first, or rename one.")

    def _domain(self) -> Expr:
        token, following = self.cursor.next, self.cursor.ahead(2)[-1]
        labels = self.scope.indices.labels
        is_alone = following.kind in ("name", "end") or following.text in CLOSERS
        if token.kind == "name" and is_alone:
            if token.text not in labels:
                otherwise = f"Give a range such as 1..n, or an index: there is {listed(labels)}."
                problem = f'"{token.text}" is not an index'
                raise self.text.error(token, problem, suggest(token.text, labels, otherwise))
            return symbol(self.cursor.take().text)
        first = self._position_expression()
        if self.cursor.next.text != "..":
            remedy = "Write a range with two dots, as in for k in 2..n."
            raise self.text.error(token, "this is neither an index nor a range", remedy)
        self.cursor.take()
        return call(RANGE, first, self._position_expression())
