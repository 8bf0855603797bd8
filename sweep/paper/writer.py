"""What the sections of a study share: its results, and the findings and cautions so far."""

import re
from collections.abc import Iterable, Iterator

from markupsafe import Markup

from sweep.analysis import outline
from sweep.analysis.result import Topic
from sweep.language.names import LETTERS, family_of, parts
from sweep.paper.results import Drawing, Missing, Results
from sweep.report.document import DIGITS, Block, equations_of, figure_reference, matrix_of
from sweep.report.mathematics import name_html, number_html, unit_html
from sweep.report.page import ReportFigure

R0, RT = name_html("R0"), Markup("<var>R</var><sub>t</sub>")
NO_INFECTED = (
    "the model does not say which compartments are infected. Name them with --infected A,B, or "
    'with infected = ["A", "B"] in its file'
)
_NAME = re.compile(r"(?<![\w\"-])([^\W\d]\w*(?:\[[\d,]+\])?)(?![\w\"])")
_CODE = re.compile(
    r"(--infected A,B|--json|series\(Rt\(\)\)|\bsweep (?:simulate|analyze|run|sensitivity)\b)"
)


def say(words: str, *values: object) -> Markup:
    """Our own words, with {R0}, {Rt}, and a {} for each value. Numbers are rounded."""
    shown = (number_html(x, DIGITS) if isinstance(x, float) else x for x in values)
    return Markup(words).format(*shown, R0=R0, Rt=RT)


def paragraph(sentences: Iterable[str]) -> Markup:
    return Markup(" ").join(filter(None, sentences))


def in_words(count: int) -> str:
    words = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
    return words[count] if count < len(words) else f"{count:,}"


def counted(count: int, thing: str, plural: str = "") -> str:
    return f"{in_words(count)} {thing if count == 1 else plural or thing + 's'}"


class Writer:
    def __init__(self, results: Results) -> None:
        self.results, self.model = results, results.model
        self.names = outline.abbreviations_for(self.model)
        self.findings: list[Markup] = []
        self.cautions: list[Markup] = []
        self.lacking: list[str] = []  # the parts that are left out
        known = {family_of(name) for name in (*self.model.constants, *self.model.moving)}
        self._symbols = {"R0", *filter(_is_no_word, known)}

    def finding(self, sentence: Markup) -> Markup:
        """A sentence that the summary and the terminal repeat."""
        self.findings.append(sentence)
        return sentence

    def caution(self, text: str) -> None:
        self.cautions.append(text if isinstance(text, Markup) else self.sentence(text))

    def sentence(self, text: str) -> Markup:
        """A message that was made for the terminal, with its symbols in type."""
        first = re.match(r"[a-z]+(?= )", text)
        if first and first[0] not in (*self.model.constants, *self.model.moving):
            text = text[0].upper() + text[1:]
        return self.prose(text if text.endswith((".", "?")) else f"{text}.")

    def prose(self, text: str) -> Markup:
        pieces = enumerate(_CODE.split(text))
        return Markup().join(
            Markup("<code>{}</code>").format(piece) if at % 2 else self._with_symbols(piece)
            for at, piece in pieces
        )

    def _with_symbols(self, text: str) -> Markup:
        return Markup().join(
            name_html(word) if at % 2 and family_of(word) in self._symbols else word
            for at, word in enumerate(_NAME.split(text))
        )

    def missing(self, what: str, why: Missing) -> Markup:
        """The sentence that stands in for a part. If the part does apply, it is a caution too."""
        sentence = self.sentence(f"{what}: {why.reason}")
        if why.is_fault:
            self.cautions.append(sentence)
        return sentence

    def left_out(self, part: str, why: Missing) -> Markup:
        """The same for a part that the summary names too."""
        self.lacking.append(part)
        return self.missing(f"There is no {part}", why)

    def notes(self, topic: Topic) -> Iterator[Block]:
        analysis = self.results.analysis
        if not isinstance(analysis, Missing) and (notes := analysis.notes_on(topic)):
            yield paragraph(map(self.sentence, notes))

    def quantity(self, name: str, value: float) -> Markup:
        """Words such as "β = 0.3 /day"."""
        unit = unit_html(self.model.unit_of(name))
        return say("{}\u00a0=\u00a0{}{}", name_html(name), float(value), unit)

    def see(self, figure: str) -> Markup:
        """A reference in brackets, if there is such a figure."""
        is_drawn = isinstance(self.results.figures.get(figure), Drawing)
        return say(" ({})", figure_reference(figure)) if is_drawn else Markup()

    def figure(self, name: str, caption: Markup) -> Iterator[Block]:
        drawing = self.results.figures.get(name)
        if isinstance(drawing, Missing):
            yield self.missing(f"The figure {name}.png could not be drawn", drawing)
        elif drawing:
            yield ReportFigure(f"{name}.png", drawing.png, caption, drawing.inches)

    def adopted(self, blocks: Iterable[outline.Block]) -> Iterator[Block]:
        """The equations and matrices of an analysis, with the words between them."""
        for block in blocks:
            if isinstance(block, outline.EquationBlock):
                yield equations_of(block)
            elif isinstance(block, outline.MatrixBlock):
                yield matrix_of(block, self.model.infected)
            else:
                assert isinstance(block, str)
                yield self.prose(block.replace("--json", "analysis.json"))


def _is_no_word(name: str) -> bool:
    """Whether a name cannot be mistaken for a word of a sentence, as "a" or "rate" could."""
    head, subscript = parts(name)
    return bool(subscript) or head in LETTERS or (len(name) == 1 and name not in "aA")
