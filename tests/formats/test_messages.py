"""A refusal speaks of the file, in no words of the parser's, the validator's or Python's."""

import copy
import re
from datetime import date
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from certify.errors import InputError
from certify.formats.config.loading import load_bench, load_dut
from certify.formats.config.validation import parse_json, parse_toml
from certify.formats.inputs import InputFile, InputFiles
from support import BURSTS, TAG, one_path_bench

CONTROL = {"resource": "ASRL3::INSTR", "transmit": "TX", "off": ["OFF"], "baud_rate": 9600}
DUT = TAG | {
    "burst": BURSTS,
    "control": CONTROL | {"options": {"a": 1}},
    "modes": {"obw": {"burst": BURSTS, "transmit": "TX"}},
    "declarations": {"sealed_housing": True},
    "supply_range": ["3 V", "4 V"],
    "polarization": "linear",
    "received": date(2026, 4, 1),
}
BENCH = one_path_bench(amplifier={"compression": "0 dBm"}) | {
    "lab": {"uncertainty": {"analyzer": {"a": {"vswr": [1.2, 1.3]}, "b": {"limit": "1 dB"}}}}
}
FOREIGN = re.compile(
    r"should|function-|tuple|\b(str|int|bool|float|dict|True|False)\b|datetime|valid |format string"
    r"|Value error|pydantic|Expected|encountered|\{'"
)


def refusal(data, load=load_dut):
    files, key = InputFiles(), "dut" if load is load_dut else "bench"
    files.files[key] = InputFile(Path("f.toml"), tomli_w.dumps(data).encode())
    try:
        load(files, Path("f.toml"))
    except InputError as error:
        return str(error)
    return ""


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("TX {power}", "control.transmit: unknown placeholder {power}."),
        (["TX", "P {power}"], "control.transmit: unknown placeholder {power}."),
        ("TX {port", "control.transmit: 'TX {port' has a brace alone."),
        (5, "control.transmit: must be text in quotes or a list in square brackets."),
    ],
)
def test_a_key_with_two_forms_gets_one_sentence(typed, message):
    (line,) = refusal(TAG | {"control": CONTROL | {"transmit": typed}}).splitlines()
    assert line.startswith(f"f.toml: {message}")


def places(data, above=()):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield *above, key
        if isinstance(value, dict | list):
            yield from places(value, (*above, key))


ODD = [-1, 1.5, float("nan"), True, "", "}", "9" * 400 + " W", [], [[1]], {"a": {}}, date.min]


@given(st.data(), st.sampled_from([(DUT, load_dut), (BENCH, load_bench)]))
def test_no_value_brings_out_foreign_words(drawn, sample):
    data = table = copy.deepcopy(sample[0])
    *above, key = drawn.draw(st.sampled_from(list(places(data))))
    for each in above:
        table = table[each]
    for table[key] in ODD:
        assert not FOREIGN.search(refusal(data, sample[1]))


def parsed(text):
    return parse_toml(InputFile(Path("f.toml"), text.encode()))


NESTINGS = [
    lambda n: "a = " + "[" * n + "]" * n,
    lambda n: "a = " + "{a = " * n + "1" + "}" * n,
    lambda n: "a." * n + "a = 1",
    lambda n: "[" + "a." * (n - 1) + "a]",
    lambda n: "[" + "a." * 20 + "a]\n" + "a." * (n - 21) + "a = 1",
]


@pytest.mark.parametrize("nested", NESTINGS)
def test_nesting_has_a_stated_limit(nested):
    assert parsed(nested(32))
    for depth in (33, 100_000):
        with pytest.raises(InputError, match=r"f\.toml: .* nested more than 32 deep"):
            parsed(nested(depth))


def test_brackets_and_dots_in_text_are_not_nesting():
    many = "[{." * 50
    assert parsed(f"a = \"{many}\" # {many}\nb = '''\n{many}'''\nc = [{'1.5, ' * 50}]")["b"] == many


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('a = 1\nb = "x\nc = 1', "in line 2. A text has no closing quote"),
        ("a = [1, 2\nb = 1", "in line 2. A list or a table lacks"),
        ("[burst", "at its end. A table's name"),
        ('rated power = "1 W"', "in line 1. Write each line as key"),
        ("a = " + "9" * 5000, "thousands of digits"),
    ],
)
def test_broken_toml_gets_its_line_and_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parsed(text)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"[" * 100_000, "32 deep"), (b'{\n"a"', "JSON from line 2. Restore it.")]
)
def test_broken_json(data, cause):
    with pytest.raises(InputError, match=cause):
        parse_json(InputFile(Path("result.json"), data), "Restore it.")
