"""Whether a row's date begins or ends the reporting period of its counts."""

import re

from sweep.language.fields import Field
from sweep.observations.layout import loosely

END, START = DATED_BY = ("end", "start")

_PERIOD = r"(week|wk|fortnight|month|quarter|year|period|interval|day|date|wochen?|semana|semaine)"
_BEGINS = r"(start(s|ing)?|begin(s|n|ning)?|commenc(es|ing)|from|in[ií]cio|d[eé]but)"
_SAYS_START = re.compile(
    rf"{_PERIOD}\W*{_BEGINS}(\W*(date|day|on))?\W*(\(.*)?$"  # and not "day from the first case"
    rf"|^{_BEGINS}\W*($|(of|de)?\W*(the|la)?\W*(\w+ )?{_PERIOD})"
    rf"|first day of (the )?{_PERIOD}|week\W*of$|\bw[/.]?[cb]\b"
)
_SAYS_END = re.compile(r"(\b|week)end(s|ing)?\b|\bw/e\b")
_COUNTS_FROM_A_START = re.compile(r"\b(since|after|from) .*(start|begin)")


def says_start(heading: str) -> bool:
    """Whether a heading is like "Week starting", "w/c", "week of" or "start date"."""
    text = loosely(heading)
    return bool(_SAYS_START.search(text)) and not _COUNTS_FROM_A_START.search(text)


def says_end(heading: str) -> bool:
    return bool(_SAYS_END.search(loosely(heading)))


def is_dated_by_start(field: Field, heading: str) -> bool:
    """What dated_by says, or else the time column's heading."""
    return field.choice(DATED_BY, START if says_start(heading) else END) == START
