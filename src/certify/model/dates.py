"""Dates as people write them, in the orders that cannot be misread."""

import re
from datetime import date, datetime
from typing import Annotated

from pydantic import BeforeValidator

from certify.model.quantities import plain_text

_YEAR_FIRST = re.compile(r"(\d{4})\s*[-/.年]\s*(\d{1,2})\s*[-/.月]\s*(\d{1,2})\s*日?")
_REIWA = re.compile(r"(?:令和|R)\s*(\d{1,2}|元)\s*[-/.年]\s*(\d{1,2})\s*[-/.月]\s*(\d{1,2})\s*日?")
_REIWA_YEAR_ZERO = 2018
_WITH_MONTH_NAME = ("%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y", "%d-%b-%Y")


def parse_date(value: object) -> date:
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    text = plain_text(str(value))
    if match := _YEAR_FIRST.fullmatch(text):
        return date(*map(int, match.groups()))
    if match := _REIWA.fullmatch(text.replace("元", "1")):
        year, month, day = map(int, match.groups())
        return date(_REIWA_YEAR_ZERO + year, month, day)
    for pattern in _WITH_MONTH_NAME:
        try:
            return datetime.strptime(text.replace(",", ""), pattern).date()
        except ValueError:
            continue
    raise ValueError(f"'{value}' is not a date with a clear order: write it as 2026-04-01")


Date = Annotated[date, BeforeValidator(parse_date)]
