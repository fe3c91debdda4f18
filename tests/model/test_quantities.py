import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from certify.model.quantities import Dbm, DbmPerMhz, Hertz, Seconds, format_hz

HERTZ, SECONDS, DBM, DENSITY = map(TypeAdapter, (Hertz, Seconds, Dbm, DbmPerMhz))
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {0x20: 0x3000}
STYLES = st.sampled_from([str, str.upper, str.lower, lambda text: text.translate(FULL_WIDTH)])


@given(st.integers(1, 10**8), STYLES, st.sampled_from(["", " ", "\u00a0"]))
def test_a_frequency_is_exact_in_any_style(khz, style, space):
    typed = style(f"{khz // 1000}.{khz % 1000:03}{space}MHz")
    assert HERTZ.validate_python(typed) == khz * 1000


@given(st.integers(1, 2000), st.sampled_from("-−–－ー‐"), st.sampled_from(".,"), STYLES)
def test_no_minus_sign_is_lost(tenths, minus, mark, style):
    typed = style(f"{minus}{tenths // 10}{mark}{tenths % 10} dBm/MHz")
    assert DENSITY.validate_python(typed) == -tenths / 10


@given(st.sampled_from(["us", "µs", "μs", "µsec"]), STYLES)
def test_micro_signs(unit, style):
    assert SECONDS.validate_python(style(f"200 {unit}")) == 200e-6


@given(st.floats(1, 1e12))
def test_what_is_shown_reads_back(hertz):
    assert HERTZ.validate_python(format_hz(hertz)) == pytest.approx(hertz, rel=1e-6)


def test_watts():
    assert DBM.validate_python("100 mW") == pytest.approx(20)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("7,987 MHz", "thousands or decimals"),
        (7987.2, "needs its unit"),
        ("10³ Hz", "not a quantity"),
        ("3 dB", "needs MHz"),
        ("1.2.3 MHz", "not a number"),
        ("−3 MHz", "more than zero"),
    ],
)
def test_a_doubt_is_named(typed, cause):
    with pytest.raises(ValidationError, match=cause):
        HERTZ.validate_python(typed)
