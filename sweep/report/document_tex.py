"""A document as a LaTeX article. It needs only the packages that every TeX installation has."""

from collections.abc import Iterator, Sequence

from sweep.language.typeset import ModelLine, rows_latex, to_latex
from sweep.report.document import Block, Command, Document, Equations, Matrix, Points, figure_label
from sweep.report.line_breaks import Piece, Run, lines, pieces
from sweep.report.markup import markup_tex
from sweep.report.page import ReportFigure
from sweep.report.table_widths import least_widths, whole_widths
from sweep.report.tables import HtmlTable
from sweep.report.tex_text import LONGEST_WORD, declarations, text_tex

_TEXT_INCHES = 6.3
_ROOM = 37  # ems that a line has beside an equation's left side
_WIDEST_MATRIX = 58  # ems; a wider one would have to shrink too much
_MOST_ROWS = 12  # of one display, since a page cannot end within it
_FIGURE_SCALE = 0.75  # which makes a figure's lettering as large as a caption's
# Of a table, in widths of a digit: the line in each size of type, and the gap between two columns.
_LINE_DIGITS = {r"\small": 96, r"\footnotesize": 104, r"\scriptsize": 112}
_GAP_DIGITS = 3.5
_PREAMBLE = r"""% Compile with pdflatex, twice, in the folder that holds the figures.
\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[textwidth=6.3in, textheight=9.5in]{geometry}
\usepackage{amsmath, array, booktabs, float, graphicx, longtable}
\usepackage[font=small, labelfont=bf]{caption}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\tabcolsep}{5pt}
\setlength{\jot}{6pt}
\sloppy
\raggedbottom
% \fitted shrinks what is wider than the line. P is a column that takes a share of the line.
\newsavebox{\fittedbox}
\newcommand{\fitted}[1]{\leavevmode\sbox{\fittedbox}{#1}%
  \ifdim\wd\fittedbox>\linewidth\resizebox{0.99\linewidth}{!}{\usebox{\fittedbox}}%
  \else\usebox{\fittedbox}\fi}
\newcolumntype{P}[1]{>{\raggedright\arraybackslash\hspace{0pt}}p{\dimexpr#1\textwidth-2\tabcolsep}}"""


def document_tex(document: Document) -> str:
    parts = [rf"{{\LARGE\bfseries\raggedright {text_tex(document.title)}\par}}"]
    parts += [text_tex(document.description)] * bool(document.description)
    for section in document.sections:
        parts.append(rf"\section{{{markup_tex(section.title)}}}")
        parts += map(_block, section.blocks)
    # A display continues the paragraph before it.
    body = "\n\n".join(parts).replace("\n\n\\[\n", "\n\\[\n")
    return "\n".join(
        [_PREAMBLE, *declarations(body), r"\begin{document}", body, "\\end{document}\n"]
    )


def _block(block: Block) -> str:
    match block:
        case Equations(model_lines):
            return "\n".join(_displays(model_lines))
        case Matrix():
            return _matrix(block)
        case HtmlTable():
            return _table(block)
        case ReportFigure():
            return _figure(block)
        case Points(items, warning):
            listed = "".join(f"\\item{{}} {markup_tex(item)}\n" for item in items)
            heading = f"\\subsection*{{{warning}}}\n" if warning else ""
            return f"{heading}\\begin{{itemize}}\n{listed}\\end{{itemize}}"
        case Command(text):
            return f"\\begin{{verbatim}}\n{text}\n\\end{{verbatim}}"
    return markup_tex(block)


def _display(latex: str) -> str:
    return f"\\[\n\\fitted{{$\\displaystyle\n{latex}$}}\n\\]"


def _displays(model_lines: Sequence[ModelLine]) -> Iterator[str]:
    rows: list[tuple[str, str]] = []
    for line in model_lines:
        first, *others = lines(_pieces(line), _ROOM)
        if rows and len(rows) + len(others) >= _MOST_ROWS:
            yield _display(rows_latex("aligned", rows))
            rows = []
        rows += [(line.left, first.removeprefix("{}")), *(("", rf"\quad {x}") for x in others)]
        while len(rows) > _MOST_ROWS:
            yield _display(rows_latex("aligned", rows[:_MOST_ROWS]))
            rows = rows[_MOST_ROWS:]
    if rows:
        yield _display(rows_latex("aligned", rows))


def _pieces(line: ModelLine) -> list[Piece]:
    found: list[Piece] = (
        pieces(line.right, _ROOM - 3, line.relation) if line.right else [Run(r"\quad", 1)]
    )
    for words, part in line.remarks:
        if words == "=" and part:
            found += pieces(part, _ROOM, words)
        else:
            found.append(Run(rf"\text{{{words} }}", len(words) / 2))
            found += pieces(part, _ROOM) if part else []
    return found


def _matrix(matrix: Matrix) -> str:
    if matrix.width() > _WIDEST_MATRIX:
        return _block(matrix.entries())
    rows = [list(map(to_latex, row)) for row in matrix.rows]
    array = rows_latex("array", rows, "c" * len(rows))  # pmatrix stops at ten columns
    return _display(rf"{matrix.name} = \renewcommand{{\arraystretch}}{{1.3}}\left({array}\right)")


def _figure(figure: ReportFigure) -> str:
    share = min(max(_FIGURE_SCALE * figure.inches / _TEXT_INCHES, 0.5), 1)
    size = rf"width={share:.2f}\linewidth, height=0.75\textheight, keepaspectratio"
    return "\n".join(
        [
            r"\begin{figure}[H]",
            r"\centering",
            rf"\includegraphics[{size}]{{{figure.file.partition('.')[0]}.pdf}}",
            rf"\caption{{{markup_tex(figure.caption)}}}",
            rf"\label{{{figure_label(figure.file)}}}",
            r"\end{figure}",
        ]
    )


def _table(table: HtmlTable) -> str:
    size, shares = _layout(table)
    header, *rows = (
        " & ".join(map(markup_tex, row)) + r" \\" for row in [table.header, *table.rows]
    )
    head = rf"\toprule {header} \midrule"
    caption = " ".join(map(markup_tex, filter(None, [table.title + ".", table.note])))
    return "\n".join(
        [
            rf"{{{size}\setlength{{\LTcapwidth}}{{\textwidth}}",
            rf"\begin{{longtable}}{{{''.join(f'P{{{share:.3f}}}' for share in shares)}}}",
            rf"\caption{{{caption}}} \\",
            rf"{head} \endfirsthead",
            rf"{head} \endhead",
            r"\bottomrule \endfoot",
            # After \\, TeX would take a star for a part of that command.
            *(f"{{}}{row}" if row.lstrip().startswith("*") else row for row in rows),
            r"\end{longtable}}",
        ]
    )


def _layout(table: HtmlTable) -> tuple[str, list[float]]:
    """A table's font size, and each column's share of the line."""
    wanted = [width + _GAP_DIGITS for width in whole_widths(table)]
    least = [width + _GAP_DIGITS for width in least_widths(table, LONGEST_WORD)]
    size = next((k for k, line in _LINE_DIGITS.items() if sum(least) <= line), r"\scriptsize")
    line = _LINE_DIGITS[size]
    # Columns that can wrap share what room is left.
    spare = min((line - sum(least)) / (sum(wanted) - sum(least) or 1), 1)
    widths = [low + max(spare, 0) * (high - low) for low, high in zip(least, wanted, strict=True)]
    return size, [0.995 * width / max(line, sum(widths)) for width in widths]
