"""Dates as people write them, in the orders that cannot be misread."""

import re
from contextlib import suppress
from datetime import date
from typing import Annotated

from pydantic import BeforeValidator

from certify.model.quantities import as_typed, plain_text

_MONTH_AND_DAY = r"\s*[-/.年]\s*(\d{1,2})\s*[-/.月]\s*(\d{1,2})\s*日?"
_YEAR_FIRST = re.compile(rf"(\d{{4}}){_MONTH_AND_DAY}")
_COMPACT = re.compile(r"(19\d\d|20\d\d)(\d\d)(\d\d)")
_ERA = re.compile(rf"(令和|平成|r|h)\s*(\d{{1,2}}){_MONTH_AND_DAY}")
_YEAR_ZERO = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988}
_YEAR_LAST = re.compile(r"(\d{1,2})\s*[-/.]\s*(\d{1,2})\s*[-/.]\s*(\d{4})")
_TIME_OR_WEEKDAY = re.compile(r"([ t]\d{1,2}:\d\d[\d:.+z-]*( ?[ap]m)?|\s*\([月火水木金土日]\))$")
# Not strptime's, which follow the PC's locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)


def parse_date(value: object) -> date:
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    text = _TIME_OR_WEEKDAY.sub("", plain_text(str(value)).lower().replace("元", "1"))
    readings, days = _readings(text), set()
    for reading in readings:
        with suppress(ValueError):
            days.add(date(*reading))
    if len(days) == 1:
        return days.pop()
    if days:
        raise ValueError(f"'{value}' could be {min(days)} or {max(days)}: write the one you mean")
    if readings:
        raise ValueError(f"'{value}' is not a day of the calendar: write it as 2026-04-01")
    raise ValueError(f"{as_typed(value)} is not a date with a clear order: write it as 2026-04-01")


def _readings(text: str) -> list[tuple[int, int, int]]:
    """Each year, month and day that it could mean."""
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return [(int(match[1]), int(match[2]), int(match[3]))]
    if match := _ERA.fullmatch(text):
        return [(_YEAR_ZERO[match[1]] + int(match[2]), int(match[3]), int(match[4]))]
    if match := _YEAR_LAST.fullmatch(text):
        one, other, year = map(int, match.groups())
        return [(year, one, other), (year, other, one)]
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    months = [n for n, name in enumerate(_MONTHS, 1) for w in words if w[2:] and name.startswith(w)]
    numbers = sorted((word for word in words if word.isdecimal()), key=len)
    if len(words) == 3 and len(months) == 1 and list(map(len, numbers)) in ([1, 4], [2, 4]):
        return [(int(numbers[1]), months[0], int(numbers[0]))]
    return []


Date = Annotated[date, BeforeValidator(parse_date)]
