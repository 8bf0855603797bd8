"""From TeX source to its stretches of mathematics, with no comments, macros or prose."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from sweep.common.errors import InputError
from sweep.language.names import SUPERSCRIPTS
from sweep.language.tex.commands import ENVIRONMENTS, FRACTIONS, GREEK, SURROUNDINGS
from sweep.language.tokens import Text

_LEXEME = re.compile(
    rf"""(?P<comment>%[^\n]* | \#(?![1-9])[^\n]* | [\u200b-\u200d\u2060\u2061\ufeff]
        | \\begin\{{comment\}}.*?(?:\\end\{{comment\}}|\Z))
      | (?P<space>\s+) | \\(?:begin|end)\s*\{{[A-Za-z]+\*?\}} | \\[A-Za-z]+ | \\. | \#[1-9]
      | \$\$ | \*\* | [<>=!:]= | [{SUPERSCRIPTS}]+ | .[\u0300-\u036f\u1d62-\u1d6a\u2080-\u209c]*""",
    re.VERBOSE | re.DOTALL,
)
_NEW_COMMANDS = ("\\newcommand", "\\renewcommand", "\\providecommand", "\\DeclareMathOperator")
_CLOSERS = {"$": "$", "$$": "$$", "\\[": "\\]", "\\(": "\\)"}
_OUT_OF_SIGHT = re.compile(r"\\(input|include|if[a-z]*)")  # they add or hide equations
_LIMIT_ON_TIME = re.compile(
    r"(?<![\w\\])t\s*+(?:[<>≤≥]=?|\\[lgn]eq?(?:slant)?\b)\s*+(?!0(?![.\d]))"
)
# Of mathematics, and of what macros or ranges make of it. A long model has a few thousand.
MOST_SYMBOLS = 50_000
SPACES = (" ", "\n")


class Lexeme(NamedTuple):
    """A character or a command. One that a macro made has the place of the macro's use."""

    text: str
    start: int
    end: int


class Stretch(NamedTuple):
    lexemes: list[Lexeme]
    is_bare: bool  # outside any $ $ or environment
    follows_prose: bool = False


class _Macro(NamedTuple):
    arguments: int
    default: list[Lexeme] | None  # of the first argument, if that is optional
    body: list[Lexeme]


class Stream:
    """Lexemes to be taken one by one. After the last come empty ones."""

    def __init__(self, lexemes: list[Lexeme], text: Text) -> None:
        self.text = text
        self._stack = lexemes[::-1]
        end = lexemes[-1].end if lexemes else 0
        self._end = self.last = Lexeme("", end, end + 1)

    def peek(self, ahead: int = 0) -> Lexeme:
        return self._stack[-1 - ahead] if ahead < len(self._stack) else self._end

    def take(self) -> Lexeme:
        self.last = self._stack.pop() if self._stack else self._end
        return self.last

    def put_back(self, lexemes: list[Lexeme]) -> None:
        self._stack += reversed(lexemes)

    def upcoming(self) -> str:
        """The text of the next lexeme that is no space."""
        ahead = 0
        while self.peek(ahead).text in SPACES:
            ahead += 1
        return self.peek(ahead).text

    def take_visible(self) -> Lexeme:
        while self.take().text in SPACES:
            pass
        return self.last

    def accept(self, wanted: str) -> bool:
        return self.upcoming() == wanted and bool(self.take_visible().text)

    def until(self, closer: str) -> list[Lexeme]:
        """All from the opener just taken to its closer, which is taken too."""
        opener, depth, inside = self.last, 0, []
        while (lexeme := self.take()).text != closer or depth:
            depth += (lexeme.text == "{") - (lexeme.text == "}")
            if not lexeme.text or depth < 0:
                raise self.error(opener, f"this {opener.text} is not closed", f"Add its {closer}.")
            inside.append(lexeme)
        return inside

    def argument(self) -> list[Lexeme]:
        command, first = self.last, self.take_visible()
        if first.text in ("", "}"):
            raise self.error(command, "an argument is missing after this", "Add it, in braces.")
        return self.until("}") if first.text == "{" else [first]

    def option(self) -> list[Lexeme] | None:
        return self.until("]") if self.accept("[") else None

    def error(self, lexeme: Lexeme, problem: str, remedy: str) -> InputError:
        return self.text.locate(lexeme.start, lexeme.end).error(problem, remedy)


def joined(lexemes: list[Lexeme]) -> str:
    return "".join(lexeme.text for lexeme in lexemes)


def environment(lexeme: Lexeme, side: str = "begin") -> str:
    """The name of the environment that the lexeme begins or ends, if it does."""
    return lexeme.text[len(side) + 2 : -1] if lexeme.text.startswith(f"\\{side}{{") else ""


def stretches(text: Text) -> list[Stretch]:
    """The mathematics. Of a sentence only the equations count, as in "where $N = S + I$"."""
    lexemes = list(_expanded(Stream(list(_lexemes(text.content)), text)))
    texts = [lexeme.text for lexeme in lexemes]
    if "\\begin{document}" in texts:
        last = texts.index("\\end{document}") if "\\end{document}" in texts else len(texts)
        lexemes = lexemes[texts.index("\\begin{document}") + 1 : last]
    parts = list(_delimited(Stream(lexemes, text)))
    if len(parts) == 1 or not any(_has_equals(part) for opener, part in parts if opener):
        return [Stretch(lexemes, is_bare=True)]
    is_prose = [not opener and _is_prose(part, text) for opener, part in parts]
    kept = []
    for at, (opener, part) in enumerate(parts):
        is_in_sentence = opener in ("$", "\\(") and (is_prose[at - 1] or is_prose[at + 1])
        if not is_prose[at] and (_has_equals(part) or not is_in_sentence):
            kept.append(Stretch(part, not opener, follows_prose=at > 0 and is_prose[at - 1]))
        elif _LIMIT_ON_TIME.search(joined(part)):
            place = text.locate(part[0].start, part[-1].end)
            remedy = r"Remove it if they hold at all times. Otherwise use \begin{cases}."
            raise place.error("this text may limit when the equations hold", remedy)
    return kept


def _lexemes(content: str) -> Iterator[Lexeme]:
    for match in _LEXEME.finditer(content):
        if match.lastgroup == "space":
            yield Lexeme("\n" if "\n" in match[0] else " ", *match.span())
        elif match[0].startswith(("\\begin", "\\end")) and not match.lastgroup:
            yield Lexeme(re.sub(r"[\s*]", "", match[0]), *match.span())
        elif not match.lastgroup:
            yield Lexeme(match[0], *match.span())


def _expanded(stream: Stream) -> Iterator[Lexeme]:
    macros: dict[str, _Macro] = {}
    added = 0
    while (lexeme := stream.take()).text:
        if lexeme.text in macros:
            expansion = _expansion(macros[lexeme.text], stream)
            added += len(expansion) + 1
            if added > MOST_SYMBOLS:
                problem = "this macro does not stop expanding"
                raise stream.error(lexeme, problem, "Check whether it uses itself.")
            stream.put_back(expansion)
        elif lexeme.text == "\\def" or lexeme.text in _NEW_COMMANDS:
            name, macro = _definition(stream)
            if lexeme.text != "\\providecommand" or name not in macros:
                macros[name] = macro
        elif environment(lexeme) not in SURROUNDINGS and (
            environment(lexeme, "end") not in SURROUNDINGS
        ):
            yield lexeme


def _definition(stream: Stream) -> tuple[str, _Macro]:
    command = stream.last
    stream.accept("*")
    name = joined(stream.argument()).strip()
    if command.text == "\\def":
        count, default = 0, None
        while stream.accept(f"#{count + 1}"):
            count += 1
        is_plain = stream.upcoming() == "{"
    else:
        digit = joined(stream.option() or []).strip() or "0"
        is_plain = bool(re.fullmatch("[0-9]", digit))
        count, default = int(digit) if is_plain else 0, stream.option()
    body = stream.argument() if is_plain else []
    used = [int(lexeme.text[1]) for lexeme in body if re.fullmatch("#[1-9]", lexeme.text)]
    if not is_plain or not name.startswith("\\") or max(used, default=0) > count:
        remedy = r"Write it as \newcommand{\name}[1]{... #1 ...}, or remove it if it is not needed."
        raise stream.error(command, "this definition of a macro is not understood", remedy)
    if command.text == "\\DeclareMathOperator":
        before = [command._replace(text=text) for text in ("\\operatorname", "{")]
        body = [*before, *body, command._replace(text="}")]
    return name, _Macro(count, default, body)


def _expansion(macro: _Macro, stream: Stream) -> list[Lexeme]:
    use = stream.last

    def placed(lexeme: Lexeme) -> Lexeme:
        return Lexeme(lexeme.text, use.start, use.end)

    arguments = []
    if macro.default is not None:
        given = stream.option()
        arguments.append(list(map(placed, macro.default)) if given is None else given)
    arguments += [stream.argument() for _ in range(macro.arguments - len(arguments))]
    by_number = {f"#{number}": argument for number, argument in enumerate(arguments, 1)}
    expansion: list[Lexeme] = []
    for lexeme in macro.body:
        expansion += by_number.get(lexeme.text, [placed(lexeme)])
        if len(expansion) > MOST_SYMBOLS:
            break  # the caller refuses it
    return expansion


def _delimited(stream: Stream) -> Iterator[tuple[str, list[Lexeme]]]:
    """By turns what stands outside and inside delimiters, each with its opener or with none."""
    outside: list[Lexeme] = []
    while (lexeme := stream.take()).text:
        name = environment(lexeme)
        if lexeme.text in _CLOSERS:
            yield "", outside
            yield lexeme.text, _up_to_closer(stream)
            outside = []
        elif name in ENVIRONMENTS and not _is_mathematics(outside):
            yield "", outside
            closer = f"\\end{{{name}}}"
            yield name, [lexeme, *_environment_body(stream, closer), stream.last]
            outside = []
        else:
            outside.append(lexeme)
            if lexeme.text in ("\\text", "\\mbox") and stream.accept("{"):
                outside += [stream.last, *stream.until("}"), stream.last]
    yield "", outside


def _up_to_closer(stream: Stream) -> list[Lexeme]:
    if stream.last.text != "$":
        return stream.until(_CLOSERS[stream.last.text])
    opener, depth, inside = stream.last, 0, []
    while depth or stream.peek().text not in ("$", "$$"):
        if not (lexeme := stream.take()).text:
            raise stream.error(opener, "this $ is not closed", "Add its $.")
        depth += (lexeme.text == "{") - (lexeme.text == "}")
        inside.append(lexeme)
    if (closer := stream.take()).text == "$$":  # $a$$b$
        stream.put_back([closer._replace(text="$")])
    return inside


def _environment_body(stream: Stream, closer: str) -> list[Lexeme]:
    opener, depth, inside = stream.last, 0, []
    while (lexeme := stream.take()).text != closer or depth:
        if not lexeme.text:
            raise stream.error(opener, f"{opener.text} is not closed", f"Add its {closer}.")
        depth += (lexeme.text == opener.text) - (lexeme.text == closer)
        inside.append(lexeme)
    return inside


def _is_mathematics(outside: list[Lexeme]) -> bool:
    """Whether an environment after this is part of an equation, as in u = \\begin{cases}."""
    return _has_equals(outside) or any(lexeme.text == "\\left" for lexeme in outside)


def _has_equals(lexemes: list[Lexeme]) -> bool:
    """Whether there is an equation, and not only an option such as [width=5cm]."""
    text = re.sub(r"\[[a-z]+\s*=[^][]*\]", "", joined(lexemes))
    return bool(re.search(r"=|\\(coloneq|equiv|triangleq)", text))


def _is_prose(lexemes: list[Lexeme], text: Text) -> bool:
    for lexeme in lexemes:
        if _OUT_OF_SIGHT.fullmatch(lexeme.text) and lexeme.text != "\\iff":
            raise text.locate(lexeme.start, lexeme.end).error(
                f"{lexeme.text} is not followed", "Keep only the equations of the model here."
            )
    only_of_mathematics = {*GREEK, *FRACTIONS, "\\times", "\\cdot", "\\left", "\\right"}
    if _has_equals(lexemes) or any(lexeme.text in only_of_mathematics for lexeme in lexemes):
        return False
    words = re.sub(r"\\[A-Za-z]+", " ", joined(lexemes)).strip()
    if re.match(r"[-+−/^]\s*[\w(]{1,2}\b|[+−/^]", words):  # the rest of a sum
        return False
    is_only_commands = re.fullmatch(r"(\s*+\\(?!quad|qquad)[A-Za-z]++)+\s*", joined(lexemes))
    return bool(is_only_commands or re.search(r"[^\W\d_]{2}", words))
