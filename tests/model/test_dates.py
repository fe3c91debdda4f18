from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.model.dates import parse_date

DAYS = st.dates(date(2019, 5, 1), date(2099, 12, 31))
SPELLINGS = [
    *("{0:%Y-%m-%d}", "{0.year}/{0.month}/{0.day}", "{0:%Y.%m.%d}", "{0:%Y%m%d}"),
    *("{0.year}年{0.month}月{0.day}日", "令和{1}年{0.month}月{0.day}日", "R{1}.{0.month}.{0.day}"),
    *("{0:%d %B %Y}", "{0:%b. %d, %Y}", "{0:%d-%b-%Y}", "{0:%Y/%m/%d} 9:30", "{0:%B %d}th, {0:%Y}"),
]


@given(DAYS, st.sampled_from(SPELLINGS))
def test_clear_spellings(day, spelling):
    assert parse_date(spelling.format(day, day.year - 2018)) == day


@given(DAYS, st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"]))
def test_the_year_last_is_read_only_where_one_order_fits(day, spelling):
    if day.day > 12 or day.day == day.month:
        assert parse_date(day.strftime(spelling)) == day
    else:
        with pytest.raises(ValueError, match=f"could be .*{day}"):
            parse_date(day.strftime(spelling))


def test_eras():
    assert parse_date("令和元年５月１日") == date(2019, 5, 1)
    assert parse_date("平成31年4月30日") == date(2019, 4, 30)


@pytest.mark.parametrize("typed", ["26/04/01", "1-Apr-26", "2026-02-30", "April 2026", 46113, ""])
def test_anything_else_is_refused(typed):
    with pytest.raises(ValueError, match="write it as 2026-04-01"):
        parse_date(typed)
