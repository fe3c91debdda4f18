"""No row is lost unnoticed, and every option that a message offers works."""

import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.errors import InputError
from certify.formats.corrections.choosing import read_table
from certify.formats.inputs import InputFile
from certify.formats.traces import read_traces

seeded = settings(max_examples=250, derandomize=True, deadline=None, database=None)

# What stands above the rows, a row, and what stands below them.
TRACES = [
    ("", "{},{}", ""),
    ("Freq [Hz],Level [dBm]\n", "{},{}", "Checked by Sato\n"),
    ("RBW: 1 MHz\nFreq [Hz];Level [dBm]\n", "{};{}", ""),
    ("Machine Module,SSA3021X\nTrace Data\n", "{},{}", "Trace Name,Trace B\n"),
    ("Trace\nEMI\nA.30.01,N9038B\nX Axis Units,Hz\nDATA\nTrace,1\n", "{},{}", ""),
    ("! DATA Freq,SA\n! FREQ UNIT Hz\nBEGIN\n", "{},{}", "END\n"),
]
LOSSES = [
    ("", "{},{}", ""),
    ("Cable 3\nFreq [Hz]\tLoss [dB]\n", "{}\t{}", ""),
    ("Amplitude Correction\n\n\n\n\nDATA\n", "{},{}", ""),
    ("# Hz S DB R 50\n", "{0} -30 0 -{1} 0 -{1} 0 -30 0", ""),
]
DAMAGE = ["#REF!", "#DIV/0!", "#N/A", "#VALUE!", "#NAME?", "#WERT!"]
DAMAGE += ["NaN", "n/a", "2OOO", "l000", "about 3000"]


def saved(text):
    return InputFile(Path("saved.csv"), text.encode())


def trace_of(text):
    return read_traces(saved(text), y_unit="dBm")[0]


def loss_of(text, **options):
    return read_table(saved(text), "loss", options)


@seeded
@given(
    st.sampled_from([(trace_of, each) for each in TRACES] + [(loss_of, each) for each in LOSSES]),
    st.sets(st.integers(0, 4), min_size=1, max_size=2),
    st.sampled_from([(0,), (1,), (0, 1)]),
    st.sampled_from(DAMAGE),
)
def test_a_damaged_row_is_refused_wherever_it_stands(kind, rows, columns, damage):
    read, (above, row, below) = kind
    cells = [[f"{ghz}000000000", f"{ghz}.5"] for ghz in range(1, 6)]

    def text():
        return above + "".join(row.format(*each) + "\n" for each in cells) + below

    read(text())
    # With no number left in it, only a spreadsheet's error tells a row from a remark.
    for column in columns if damage.startswith("#") else columns[:1]:
        for index in rows:
            cells[index][column] = damage
    with pytest.raises(InputError, match=r"^saved\.csv"):
        read(text())


def test_a_row_that_is_taken_for_a_remark_is_named():
    trace = trace_of("Freq [MHz],dBm\n1,-50\n# 2,-20\n########\n3,-51\nMax,-50\n")
    assert trace.y.tolist() == [-50, -51]
    assert trace.notes == ("Taken for remarks, not for points: line 3, 6.",)


@pytest.mark.parametrize("first", ["#1000,9", "#3 cable", "#12GHz cable", "#TODO check"])
def test_a_comment_is_neither_a_block_header_nor_an_error(first):
    assert loss_of(f"{first}\n1e9,1\n2e9,2\n").values_db.tolist() == [1, 2]


def test_a_point_missing_from_numbered_rows_is_noticed():
    with pytest.raises(InputError, match="3 points are announced, but 2"):
        trace_of("<ANRITSU>\nP_0,-60,7000,MHz\n#REF!,-20,7500,MHz\nP_2,-58,8000,MHz\n")


def test_a_decimal_mark_that_the_file_disproves_is_refused():
    with pytest.raises(InputError, match=r"its decimal mark is '\.'"):
        loss_of("MHz;dB\n100;0.250\n200;1.250\n", decimal=",")


# A column's title and cells, and the loss that it holds, if any.
COLUMNS = [
    ("Loss [dB]", (1.5, 2.5), [1.5, 2.5]),
    ("Loss [dB]", (3.5, 4.5), [3.5, 4.5]),
    ('Cable 12" [dB]', (5.5, 6.5), [5.5, 6.5]),
    ("S21(DB)", (-7.5, -8.5), [7.5, 8.5]),
    ("S21(REAL)", (0.06, 0.08), None),
    ("S21 Imag", (-0.08, 0.06), None),
    ("S21(MAG)", (0.1, 0.2), None),
    ("S21(DEG)", (10.5, 20.5), None),
    ("Loss [dB/100m]", (30.5, 40.5), None),
    ("VSWR", (1.1, 1.2), None),
    ("Impedance (Ohms)", (50.1, 50.2), None),
]


@seeded
@given(
    st.lists(st.sampled_from(COLUMNS), min_size=1, max_size=4),
    st.sampled_from([{}, {"column": "nothing"}, {"column": "Loss"}]),
)
def test_every_column_that_is_offered_gives_a_loss(columns, options):
    rows = [["Freq [GHz]", *(title for title, _, _ in columns)]]
    rows += [[str(ghz), *(str(cells[ghz - 1]) for _, cells, _ in columns)] for ghz in (1, 2)]
    text = "".join(";".join(row) + "\n" for row in rows)
    losses = [loss for _, _, loss in columns if loss]
    try:
        tables = [loss_of(text, **options)]
    except InputError as refusal:
        offers = re.findall(r'column = (?:"[^"]*"|\d+)', str(refusal))
        tables = [loss_of(text, **tomllib.loads(offer)) for offer in offers]
    assert bool(tables) == bool(losses)
    assert all(table.values_db.tolist() in losses for table in tables)


@pytest.mark.parametrize("x", [(1.5, 2), (7000, 8000), (1e8, 1.1e8), (-0.002, 0.009)])
def test_every_unit_that_is_offered_is_accepted(x):
    file = saved("X,Level [dBm]\n{},-50\n{},-51\n".format(*x))
    with pytest.raises(InputError) as refusal:
        read_traces(file)
    offers = re.findall(r"--x-unit (\w+) for", str(refusal.value))
    assert len({read_traces(file, x_unit=unit)[0].x[-1] for unit in offers}) > 1


def test_only_a_path_that_was_measured_is_offered():
    text = "# GHz S MA\n1 0 0 0 0 {0} 0 0 0\n2 0 0 0 0 {0} 0 0 0\n"
    with pytest.raises(InputError, match=r'measured: column = "S12"\.$'):
        loss_of(text.format(0.1))
    with pytest.raises(InputError, match=r"Measure it again\.$"):
        loss_of(text.format(0))


def test_the_trace_command_is_offered_its_own_options():
    with pytest.raises(InputError, match="--x-unit MHz"):
        read_traces(saved("Amplitude Correction\n\n\n\n\nDATA\n100,1\n200,2\n"))
