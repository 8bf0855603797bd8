"""Units of time, as a model's time_unit and the heading of a column name them."""

import re

YEAR = 365.25  # days
MONTH = YEAR / 12

_NAMES = {
    "second": (1 / 86_400, "s sec"),
    "minute": (1 / 1_440, "min"),
    "hour": (1 / 24, "h hr stunde heure hora"),
    "day": (1.0, "d tag tage jour día dia giorno dag hari"),
    "week": (7.0, "w wk epiweek isoweek mmwrweek woche kw semaine semana settimana minggu pekan"),
    "fortnight": (14.0, "biweek"),
    "month": (MONTH, "mo monat mois mes mês mese maand bulan"),
    "quarter": (YEAR / 4, ""),
    "year": (YEAR, "y yr jahr année annee año ano anno jaar tahun"),
}
_UNITS = {word: name for name, (_, others) in _NAMES.items() for word in [name, *others.split()]}


def _unit(word: str) -> str | None:
    return _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))


def days_in(text: str) -> float | None:
    """The length of a time such as "week" or "365 days", or None if the text names none."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?)?\s*(\w+)", text.strip().lower())
    if not found or not (unit := _unit(found[2])):
        return None
    return float(found[1] or 1) * _NAMES[unit][0] or None


def unit_of_heading(heading: str) -> str | None:
    """The shortest unit that a heading names, so that "week of year" counts weeks."""
    words = re.findall(r"[^\W\d_]{2,}", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
    words += re.findall(r"[(\[](\w)[)\]]", heading)
    return min(filter(None, map(_unit, words)), key=lambda name: _NAMES[name][0], default=None)
