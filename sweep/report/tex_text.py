"""Any text as LaTeX that pdflatex compiles with its base packages, and that stays in the margin."""

import re
import unicodedata

from sweep.language.names import LETTERS, canonical
from sweep.language.printing import name_latex
from sweep.language.typeset import text_latex

LONGEST_WORD = 14  # characters; a longer one may break anywhere
_TEXT = {"\u00a0": "~", "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''"}
_TEXT |= {"`": r"\textasciigrave{}", '"': r"\textquotedbl{}", "|": r"\textbar{}"}
_TEXT |= {"…": r"\ldots{}", "°": r"\textdegree{}", "‰": r"\textperthousand{}"}
_MATHEMATICS = {"−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm", "÷": r"\div", "′": "'"}
_MATHEMATICS |= {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∝": r"\propto"}
_MATHEMATICS |= {"→": r"\to", "←": r"\leftarrow", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow"}
_MATHEMATICS |= {"∞": r"\infty", "∂": r"\partial", "∈": r"\in", "√": r"\surd", "∑": r"\sum"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307", "`'^~=u.", strict=True))
_ACCENTS |= dict(zip("\u0308\u030a\u030b\u030c\u0323\u0327\u0328", '"rHvdck', strict=True))
_SCRIPTS = {"<sub>": "textsubscript", "<super>": "textsuperscript"}
_OF_T1 = "ßæÆœŒøØłŁđĐðÐþÞıŋŊ¡¿«»§¶©®£¥€†‡•"  # what pdflatex knows, besides accented letters


def text_tex(text: str) -> str:
    """Escape a text, with the spaces at its ends."""
    words = re.split(r"[ \t\n\r\f\v]+", unicodedata.normalize("NFC", text))
    return " ".join(map(_word_tex, words))


def _word_tex(word: str) -> str:
    parts = re.split(r"[\u00a0–-]", word)  # TeX breaks a line after a dash by itself
    is_long = any(len(part) > LONGEST_WORD and not _is_hyphenable(part) for part in parts)
    joint = r"\allowbreak{}" if is_long or len(word) > 3 * LONGEST_WORD else ""
    escaped = [_character_tex(character) for character in word]
    for at in range(1, len(word)):
        if word[at] in "-,'" and word[at] == word[at - 1]:  # TeX would join the two
            escaped[at] = "{}" + escaped[at]
    return joint.join(escaped)


def _is_hyphenable(word: str) -> bool:
    return bool(re.fullmatch(r"[A-Z]?[a-z]{1,18}[.,;:]?", word))


def _character_tex(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character in _MATHEMATICS:
        return f"${_MATHEMATICS[character]}$"
    if not character.isprintable() or character.isspace():
        return " "
    form = unicodedata.decomposition(character).partition(" ")[0]
    if form in _SCRIPTS:
        return f"\\{_SCRIPTS[form]}{{{text_tex(unicodedata.normalize('NFKC', character))}}}"
    if canonical(character) in LETTERS:
        return f"${name_latex(canonical(character))}$"
    return text_latex(character)


def declarations(document: str) -> list[str]:
    """The lines that tell pdflatex how to print each character of a document that is not ASCII."""
    return [
        rf"\DeclareUnicodeCharacter{{{ord(character):04X}}}{{\text{{{_stand_in(character)}}}}}"
        for character in sorted(set(document))
        if not character.isascii() and character not in _OF_T1
    ]


def _stand_in(character: str) -> str:
    """A letter with its accents, or else the character's number, since no base font has it."""
    bare, *marks = list(unicodedata.normalize("NFKD", character))
    others = [mark for mark in marks if not unicodedata.combining(mark)]
    latex = text_tex("".join([bare, *others]))
    if not latex.isascii():
        return rf"\scriptsize[U+{ord(character):04X}]"
    for mark in marks:
        if mark in _ACCENTS and bare.isascii():
            latex = f"\\{_ACCENTS[mark]}{{{latex}}}"
    return latex
