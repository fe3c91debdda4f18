"""DUT and bench files as people save and type them."""

import contextlib
import tomllib
from datetime import date
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from certify.errors import InputError
from certify.formats.config.validation import parse_toml
from certify.formats.inputs import InputFile

PLAIN = """name = "タグ　Ｔ１＝“甲”"
channels = ["7987.2 MHz", "8486.4 MHz"]
supply_regulated = true
received = 2026-04-01 # by post

[burst]
length = "200 us"
"""


def read(text, encoding="utf-8"):
    return parse_toml(InputFile(Path("dut.toml"), text.encode(encoding)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932"])
def test_any_encoding_with_crlf(encoding):
    assert read(PLAIN.replace("\n", "\r\n"), encoding) == tomllib.loads(PLAIN)


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        (" = ", "　＝　"),
        ("[burst]", "［ｂｕｒｓｔ］"),
        ('["7987.2 MHz", "8486.4 MHz"]', "［“7987.2 MHz”、＂8486.4 MHz＂］"),
        ('"7987.2 MHz"', '"7987.2 MHz”'),
        ('"200 us"', "”200 us”"),
        ('"200 us"', "‘200 us’"),
        ("length", "\u00a0ｌｅｎｇｔｈ"),
        ("true", "TRUE"),
        ("# by", "＃ “by"),
        ("2026-04-01", "2026/4/1"),
        ("2026-04-01", "２０２６年４月１日"),
        ("2026-04-01", "令和8年4月1日"),
    ],
)
def test_typed_otherwise(plain, typed):
    assert read(PLAIN.replace(plain, typed)) == tomllib.loads(PLAIN)


@pytest.mark.parametrize(
    "path",
    [r"cables\new.s2p", r"C:\Users\lab\a.csv", r"\\nas\tables\b.csv", r"C:\tools\tx", "D:\\lab\\"],
)
def test_a_windows_path_keeps_its_backslashes(path):
    assert read(f'loss = "{path}"') == {"loss": path}


@pytest.mark.parametrize("typed", [r"TX 1\r", r"C:\\lab\\a.csv", r"Tokyo\nwww.example.com"])
def test_escapes_stay_escapes(typed):
    assert read(f'a = "{typed}"') == tomllib.loads(f'a = "{typed}"')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nday = 01/04/2026", "line 2: '01/04/2026' could be 2026-01-04 or 2026-04-01"),
        (r'off = "OFF\d\r"', "backslash"),
        ("a = 1\nａ = 2", "twice"),
        ("supply = 3.3 V", "in quotes"),
        ('a = ["1" "2"]', "not valid"),
        ("a = 10³", "not valid"),
    ],
)
def test_a_doubt_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


TEXT = st.text("a1 =#＃,[]\"'“”’「」\\\n．−　ｎ", max_size=12)
VALUES = st.one_of(TEXT, st.booleans(), st.integers(), st.dates(date(1990, 1, 1)), st.lists(TEXT))


@given(st.dictionaries(TEXT, VALUES | st.dictionaries(TEXT, VALUES), max_size=4), st.booleans())
def test_proper_toml_is_read_as_it_is(data, multiline):
    assert read(tomli_w.dumps(data, multiline_strings=multiline)) == data


@given(st.binary(max_size=60) | TEXT.map(str.encode))
def test_anything_is_read_or_refused(data):
    with contextlib.suppress(InputError):
        assert isinstance(parse_toml(InputFile(Path("x"), data)), dict)


@pytest.mark.parametrize("name", ["Noë Müller".encode() + b"\xe9", "测试实验室".encode("gbk")])
def test_another_encoding_is_not_taken_for_shift_jis(name):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        parse_toml(InputFile(Path("dut.toml"), b'name = "' + name + b'"'))
