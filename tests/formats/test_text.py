import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.errors import InputError
from certify.formats.text import decode

JAPANESE = 'name = "試験用ケーブル"\nloss = "１．５ dB"\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp932"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_way_of_saving_reads_the_same(encoding, line_end):
    assert decode(JAPANESE.replace("\n", line_end).encode(encoding), "f") == JAPANESE


@pytest.mark.parametrize("text", ["y-Unit;dBµV;", "25 °C ± 1", "Dämpfung für Kabel", "Fréquence"])
def test_a_western_code_page_is_not_taken_for_japanese(text):
    assert decode(text.encode("cp1252"), "f") == text


@pytest.mark.parametrize("text", ["ｹｰﾌﾞﾙ", "損失", "10 μs", "−3 dB", "① 表示"])
def test_japanese_is_not_taken_for_a_western_code_page(text):
    data = text.encode("cp932")
    assert decode(data, "f") == data.decode("cp932")


def test_padding_at_the_end_is_dropped():
    assert decode(b"1,2\r\n3,4\n\x1a" + bytes(500), "f") == "1,2\n3,4\n"


def test_nuls_that_end_cells_are_padding_but_a_sector_of_them_is_lost_data():
    # Rows of an even length put every NUL where UTF-16 would.
    assert decode(b"100\0,-5\0\r\n" * 50, "f") == "100,-5\n" * 50
    for damaged in (b"1,2" + bytes(512) + b"\n9,4\n" * 300, b"10,2\n" * 9 + b"3\x004,5\n"):
        with pytest.raises(InputError, match="not a text file"):
            decode(damaged, "f")


@pytest.mark.parametrize(
    "data", [b"PK\x03\x04abc", b"%PDF-1.7", b"\x89PNG\r\n", bytes(range(256)), b"\xff\xfea"]
)
def test_what_is_not_text_is_refused_by_name(data):
    with pytest.raises(InputError, match=r"^dut\.toml: .*not a text file"):
        decode(data, "dut.toml")


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=60))
def test_arbitrary_bytes_give_text_or_a_refusal(data):
    with contextlib.suppress(InputError):
        assert "\r" not in decode(data, "f")
