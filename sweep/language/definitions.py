"""Parse the right sides of a model's equations, with the functions that they define and call."""

from collections.abc import Sequence
from dataclasses import replace

from episweep_kernels.symbolic.expression import TIME, Expr, substitute, symbol, symbols_in, walk
from sweep.common import limits
from sweep.common.errors import InputError, Place
from sweep.language import advice
from sweep.language.equations import Equation
from sweep.language.grammar import SUM_FOR
from sweep.language.parser import Parser
from sweep.language.printing import to_text
from sweep.language.scope import Scope
from sweep.language.tokens import Text, Token, loop_starts

_DEEPEST_CALL = 10


def parser_for(tokens: Sequence[Token], equation: Equation, text: Text, scope: Scope) -> Parser:
    """A parser of one part of an equation, which knows the variables of its loops."""
    parser = Parser(tokens, text, scope)
    parser.variables = [equation.loops[at + 1].text for at in loop_starts(equation.loops)]
    return parser


class RightSides:
    """Parses each right side once, when it is first needed. A call is replaced by what it gives.

    A definition whose arguments are names of the model, as in λ(B), is a name too. One with an
    argument of its own, as in f(x), is only a function.
    """

    def __init__(self, equations: Sequence[Equation], text: Text, scope: Scope) -> None:
        self._text = text
        plain = [e for e in equations if not e.is_derivative and e.name not in scope.indices.over]
        self._definitions = {equation.name: equation for equation in plain}
        arguments = {e.name: tuple(scope.synonyms.get(k, k) for k in e.arguments) for e in plain}
        self._arguments = arguments
        self.scope = replace(
            scope,
            functions={
                **scope.functions,
                **{k: len(its) for k, its in arguments.items() if k not in scope.families},
            },
            arguments={k: its for k, its in arguments.items() if k in scope.families},
            build=self._called,
        )
        self._parsed: dict[int, Expr | InputError] = {}
        self._under_way: list[str] = []
        self._operations = 0

    def of(self, equation: Equation) -> Expr:
        if id(equation) not in self._parsed:
            self._under_way.append(equation.name)
            try:
                parser = parser_for(equation.rhs, equation, self._text, self._scope_of(equation))
                self._parsed[id(equation)] = parser.whole()
            except InputError as error:
                self._parsed[id(equation)] = error
            self._under_way.pop()
        if isinstance(found := self._parsed[id(equation)], InputError):
            raise found
        return found

    def _scope_of(self, equation: Equation) -> Scope:
        scope = self.scope
        if equation.name in scope.families:
            return scope
        own = {k: self._symbol_for(k, equation.name) for k in self._arguments[equation.name]}
        names = [*(name for name in scope.families if name not in own), *own.values()]
        return replace(scope, names=names, synonyms={**scope.synonyms, **own})

    def _symbol_for(self, argument: str, function: str) -> str:
        """A function's own argument must not be mistaken for a name that its callees use."""
        is_shared = argument == TIME or function in self.scope.families
        return argument if is_shared else f"{argument} of {function}"

    def _body(self, name: str, place: Place) -> Expr:
        if name in self._under_way:
            cycle = " -> ".join([*self._under_way[self._under_way.index(name) :], name])
            raise place.error(f"these definitions form a cycle: {cycle}", "Write one out.")
        if len(self._under_way) > _DEEPEST_CALL:
            problem = f"functions call one another more than {_DEEPEST_CALL} deep"
            raise place.error(problem, "Use plain definitions for some.")
        return self.of(self._definitions[name])

    def _used_through(self, names: Sequence[str], place: Place) -> set[str]:
        """All that these definitions use, directly or through others."""
        found: set[str] = set()
        waiting = [name for name in names if name in self._definitions]
        while waiting:
            new = self._body(waiting.pop(), place).symbols - found
            found |= new
            waiting += (name for name in new if name in self._definitions)
        return found

    def _called(self, name: str, args: list[Expr], place: Place) -> Expr:
        formal, given = self._arguments[name], tuple(arg.name for arg in args)
        if name in self.scope.families and given == formal:
            return symbol(name)
        if formal in ((), (TIME,)):
            if {*given} <= {TIME, *self._used_through([name], place)}:
                return symbol(name)  # the bracket only shows what it depends on
            problem = f"the bracket after {name} may hold a factor or an argument"
            raise place.error(problem, advice.for_arguments(name, [to_text(arg) for arg in args]))
        if len(args) != len(formal):
            raise place.error(
                f"{name} is defined with other arguments: {name}({', '.join(formal)})",
                f"Give each of them. Only for a product, put * after {name}.",
            )
        return self._with_arguments(name, dict(zip(formal, args, strict=True)), place)

    def _with_arguments(self, name: str, given: dict[str, Expr], place: Place) -> Expr:
        body = self._body(name, place)
        changes = {k: value for k, value in given.items() if value.name != k}
        if TIME in changes:
            raise place.error("delays are not supported", f"Give {name} the time as t alone.")
        by_symbol = {self._symbol_for(k, name): value for k, value in given.items()}
        others = sorted(body.symbols - by_symbol.keys())
        if hidden := sorted(self._used_through(others, place) & changes.keys()):
            raise place.error(
                f"{name} uses a definition that depends on {hidden[0]}, which this call replaces",
                f"Write that definition out in {name}, or give the argument another name.",
            )
        nodes = walk([body])
        variables = {node.args[1].name for node in nodes if node.op == SUM_FOR}
        if clash := sorted(variables & {*by_symbol, *symbols_in(given.values())}):
            problem = f"{clash[0]} is the variable of a sum in {name} too"
            raise place.error(problem, "Give one of them another name.")
        self._operations += len(nodes)
        if self._operations > limits.OPERATIONS:
            problem = (
                f"with its functions written out, this passes {limits.OPERATIONS:,} operations"
            )
            raise place.error(problem, "Name a call that repeats in a definition.")
        return substitute([body], by_symbol)[0]
