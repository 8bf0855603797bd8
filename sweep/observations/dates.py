"""Dates as people write them. A week, a month or a quarter stands for one of its ends."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

ORDERS = ("day-first", "month-first", "year-first")
ISO, MMWR = WEEKS = ("iso", "mmwr")  # weeks that end on a Sunday, and the CDC's on a Saturday

# Each month in English, German, French, Spanish, Portuguese, Italian, Dutch and Indonesian.
_MONTHS = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt maret",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus agustus agt",
    "september septembre septiembre setiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre desember",
)
_TIME_OF_DAY = re.compile(
    r"[t ,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|^x(?=\d)")  # R puts X before a heading
_PART_OF_YEAR = {
    "w": "week",
    "wk": "week",
    "week": "week",
    "kw": "week",
    "m": "month",
    "q": "quarter",
}
_YEARS = range(1500, 2200)  # in which a long number may be a date
_SERIAL_DAYS = range(10_000, 80_000)  # 1927 to 2119, as a spreadsheet counts
_SERIAL_ZERO = datetime(1899, 12, 30)


@dataclass(frozen=True)
class DateStyle:
    """What a date's own text may leave open."""

    order: str = ORDERS[0]
    part: str = "month"  # what the 05 of 2020-05 counts
    near: int | None = None  # a year within 50 of those with two digits; by default they are past
    weeks: str = ISO
    begins: bool = False  # whether a week, a month or a quarter stands for its first day

    def read(self, text: str) -> datetime | None:
        """The date, or None if the text is no date of this style."""
        words, time_of_day = _words(text)
        try:
            day = self._day(words)
        except (ValueError, OverflowError):
            return None
        return datetime(day.year, day.month, day.day) + time_of_day if day else None

    def _day(self, words: list[str]) -> date | None:
        shape = _shape(words)
        numbers = [int(word) for word in words if word.isdecimal()]
        name = next((word for word in words if not word.isdecimal()), "")
        if shape == "Ynn":
            return date(*numbers)
        if shape in ("nnY", "nnn"):
            letters = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}[self.order]
            at = dict(zip(letters, words, strict=True))
            return date(self._year(at["y"]), int(at["m"]), int(at["d"]))
        if shape in ("Yn", "nY"):
            return self._day_of(self.part, max(numbers), min(numbers))
        if name in _PART_OF_YEAR and shape in ("Yan", "anY"):
            return self._day_of(_PART_OF_YEAR[name], max(numbers), min(numbers))
        if name == "w" and shape == "Yann":
            return date.fromisocalendar(*numbers)
        month = _month(name)
        if month and shape in ("aY", "Ya"):
            return self._day_of("month", numbers[0], month)
        if month and (shape == "Yan" or (shape == "nan" and self.order == "year-first")):
            return date(self._year(words[0]), month, numbers[1])
        if month and shape in ("naY", "anY", "nan", "ann"):
            return date(self._year(words[2]), month, numbers[0])
        return None

    def _day_of(self, part: str, year: int, number: int) -> date:
        if part == "week":
            is_iso = self.weeks == ISO
            last = date.fromisocalendar(year, number, 7) if is_iso else _mmwr_end(year, number)
            return last - timedelta(days=6) if self.begins else last
        months = 3 if part == "quarter" else 1
        if self.begins:
            return date(year, months * (number - 1) + 1, 1)
        return date(year, months * number, calendar.monthrange(year, months * number)[1])

    def _year(self, digits: str) -> int:
        if len(digits) == 4:
            return int(digits)
        if len(digits) != 2:
            raise ValueError(digits)
        latest = self.near + 50 if self.near else date.today().year
        return latest - (latest - int(digits)) % 100


_EVERY_STYLE = [*map(DateStyle, ORDERS), *(DateStyle(part="week", weeks=k) for k in WEEKS)]


def _words(text: str) -> tuple[list[str], timedelta]:
    """The numbers and words of a date, and its time of day. A time zone is passed over."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower())).strip()
    time_of_day = timedelta()
    if clock := _TIME_OF_DAY.search(plain):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        time_of_day = timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        plain = plain[: clock.start()]
    plain = re.sub("[年月日년월일]", " ", _FILLER.sub(" ", _WEEKDAY.sub("", plain)))
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", plain):
        return [w for w in packed.groups() if w] if int(packed[1]) in _YEARS else [], time_of_day
    if re.fullmatch(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?", plain):  # 2020.5 is a number
        return [], time_of_day
    return re.findall(r"\d+|[^\W\d_]+", plain), time_of_day


def _shape(words: Iterable[str]) -> str:
    """A letter for each word: Y for four digits, n for one or two, and a for letters."""
    digits = {1: "n", 2: "n", 4: "Y"}
    return "".join(digits.get(len(word), "?") if word.isdecimal() else "a" for word in words)


def _month(word: str) -> int | None:
    fitting = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return fitting[0] if len(fitting) == 1 else None


def _mmwr_end(year: int, week: int) -> date:
    """Such a week belongs to the year that holds its Wednesday."""
    to_wednesday = (calendar.WEDNESDAY - date(year, 1, 1).weekday()) % 7
    wednesday = date(year, 1, 1) + timedelta(days=to_wednesday, weeks=week - 1)
    if wednesday.year != year:
        raise ValueError(week)
    return wednesday + timedelta(days=3)


def shape_of(text: str) -> str:
    """The form of a date, such as "nnY" for 3/1/2020 and "naY" for 22 Mar 2014."""
    return _shape(_words(text)[0])


def is_week(text: str, style: DateStyle) -> bool:
    """Whether the text numbers a week, so that its date depends on how weeks are counted."""
    return len({replace(style, weeks=weeks).read(text) for weeks in WEEKS}) > 1


def is_date(text: str) -> bool:
    """Whether the text is a date of some style."""
    return bool(_words(text)[0]) and any(style.read(text) for style in _EVERY_STYLE)


def from_serial(days: float) -> datetime | None:
    """The date that a spreadsheet keeps as this number."""
    if int(days) not in _SERIAL_DAYS:
        return None
    return _SERIAL_ZERO + timedelta(seconds=round(days * 86_400))
