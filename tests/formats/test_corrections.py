import contextlib
import io
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.errors import InputError
from certify.formats.corrections.choosing import read_table
from certify.formats.inputs import InputFile

LAB = "Frequency [MHz],Loss [dB]\n100,0.5\n7987.2,2.25\n"
HORN = "Freq (GHz),V_Gain [dB],H_Gain [dB]\n1,6,5\n2,9,8\n"
S2P = "! cable\n# MHz S DB R 50\n100 -30 0 -0.5 0 -9 0 -30 0\n7987.2 -30 0 -2.25 0 -9 0 -30 0\n"
VERSION_2 = (
    "[Version] 2.0\n# MHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "[Number of Frequencies] 2\n[Network Data]\n"
    "100 -30 0 -9 0 -0.5 0 -30 0\n7987.2 -30 0 -9 0 -2.25 0 -30 0\n[End]\n"
)
TRIANGULAR = (
    VERSION_2.replace(" -9 0", "")
    .replace("12_21", "21_12")
    .replace("[Network", "[Matrix Format] Lower\n[Network")
)
FIELDFOX = (
    "! FILETYPE CSV\n! DATA Freq,S11,S21\n! FREQ UNIT Hz\n! DATA UNIT dB\n"
    "BEGIN\n100000000,-30,-0.5\n7987200000,-25,-2.25\nEND\n"
)
KEYSIGHT = (
    'Amplitude Correction\n"Cable 3"\n\nA.02.00,N9020A\nP26,01\nFrequency Unit,MHz\n'
    "Antenna Unit,None\nFrequency Interpolation,Linear\nDATA\n100,0.5\n7987.2,2.25\n"
)
TRANSDUCER = (
    "sep=;\nType;RS_TransducerFactor;\nFileFormatVersion;1.00;\nName;Cable\nXAxisScaling;LINEAR\n"
    "YAxisUnit;LEVEL_DB\nNoOfPoints;2\n100000000;0,500\n7987200000;2,250\n"
)
SAME_LOSS = [
    *(LAB, S2P, VERSION_2, TRIANGULAR, FIELDFOX, KEYSIGHT, TRANSDUCER),
    S2P.replace("# MHz S DB R 50", "# db r 50 mhz"),
    S2P + "100 1.2 0.3 10 0.2\n",
    "21 March 2026\n\n" + LAB.replace("\n", ",,\n\n") + "Checked by Sato\n",
    "Frequency [MHz];Loss [dB]\n100;0,5\n7.987,2;2,25\n",
    'Frequency [MHz],Loss [dB]\n100,0.5\n"7,987.2",2.25\n',
    "Frequency\tLoss\nGHZ\tDB\n7.9872\t2.25\n0.1\t0.5\n",
    "# Frequency (MHz)   S21 (dB)\n  100   -0.5\n  7987.2   −2.25\n",
    "周波数（ＭＨｚ）,損失（ｄＢ）\n１００,０．５\n７９８７．２,２．２５\n".encode("cp932"),
    "No.,Freq_MHz,Loss_dB,Uncertainty [dB],Remark\n1,100,0.5,0.1,ok\n2,7987.2,2.25,0.2,\n",
    LAB.replace("\n100", "\nMHz,-\n100"),
    "100 MHz,0.5 dB\n7.9872 GHz,2.25 dB\n",
    "1e8,0.5\n7.9872e9,2.25\n",
]


def read(content, kind="loss", **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(InputFile(Path("table.dat"), data), kind, options)


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("content", SAME_LOSS, ids=range(len(SAME_LOSS)))
def test_one_cable_reads_the_same_in_every_format(content):
    table = read(content)
    assert table.frequencies_hz.tolist() == [100e6, 7987.2e6]
    assert table.values_db == pytest.approx([0.5, 2.25])
    assert np.isnan(table.at(np.array([99e6, 8e9]))).all()


def test_a_workbook_needs_its_sheet_named_only_among_several():
    rows = [["Cable 3"], [], [None, "Freq [GHz]", "Loss [dB]"], [None, 1, 0.5], [None, 2, 0.75]]
    assert read(workbook(A=rows)).values_db.tolist() == [0.5, 0.75]
    with pytest.raises(InputError, match='sheet = "A"'):
        read(workbook(A=rows, B=rows))
    assert read(workbook(A=rows, B=rows), sheet="B").frequencies_hz.tolist() == [1e9, 2e9]


@pytest.mark.parametrize(
    "content",
    [
        "# GHz S MA R 50\n1 0 0 10 0 0 0 0 0\n2 0 0 10 90 0 0 0 0\n",
        "# GHz S RI R 50\n1 0 0 6 8 0 0 0 0\n2 0 0 0 -10 0 0 0 0\n",
        "Freq [GHz],Gain [dB]\n1,20\n2,20\n",
        KEYSIGHT.replace("0.5", "-20").replace("2.25", "-20"),
    ],
)
def test_an_amplifier_is_a_negative_loss(content):
    assert read(content).values_db == pytest.approx([-20, -20])


@pytest.mark.parametrize(
    ("content", "kind", "option", "value", "values_db"),
    [
        (HORN, "gain", "column", "H", [5, 8]),
        (HORN, "gain", "column", 2, [6, 9]),
        ("Freq,Loss\n100,1\n200,2\n", "loss", "frequency_unit", "mhz", [1, 2]),
        ("Freq [MHz],Loss\n100,-1\n200,-2\n", "loss", "sign", "gain", [1, 2]),
        ("Freq [MHz],Loss\n100,-1\n200,-2\n", "loss", "sign", "loss", [-1, -2]),
        ("Freq [MHz];Loss\n100;1,250\n200;2,500\n", "loss", "decimal", ",", [1.25, 2.5]),
        ("Freq [MHz],dB\n100,1\n200,2\n", "gain", "quantity", "gain", [1, 2]),
        (
            "# GHz S MA\n" + "".join(f"{f} 0 0 1 0 1 0\n1 0 0 0 0 0\n.1 0 0 0 0 0\n" for f in "12"),
            *("loss", "column", "S31", [20, 20]),
        ),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(content, kind, option, value, values_db):
    with pytest.raises(InputError, match=f"{option} = "):
        read(content, kind)
    assert read(content, kind, **{option: value}).values_db == pytest.approx(values_db)


@pytest.mark.parametrize(
    "content",
    [
        "Freq [MHz],AF [dB/m]\n1000,24.22\n10000,38.22\n",
        "Freq [MHz],Gain [dBi],AF [dB/m]\n1000,6,24.2\n10000,12,38.2\n",
        "Freq [MHz],Gain [dBd]\n1000,3.85\n10000,9.85\n",
        "Amplitude Correction\n\n\n\n\nAntenna Unit,dBuV/m\nDATA\n1e9,24.22\n1e10,38.22\n",
    ],
)
def test_antenna_tables_become_dbi(content):
    assert read(content, "gain").values_db == pytest.approx([6, 12])


def test_an_analyzer_table_keeps_its_interpolation_and_its_steps():
    table = read(KEYSIGHT.replace("Linear", "Logarithmic") + "7987.2,5\n9000,5\n")
    assert table.log_frequency
    assert table.at(np.array([7987.2e6, 7987.3e6])) == pytest.approx([2.25, 5])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LAB, {"colum": "V"}, "Did you mean 'column'"),
        (LAB, {"sign": "plus"}, '"loss" or "gain"'),
        (LAB, {"frequency_unit": "GHz"}, "the file says MHz"),
        (LAB.replace("0.5", "n/a"), {}, "line 2: column 2 holds 'n/a'"),
        (LAB.replace("100", "n/a"), {}, "line 2: column 1 holds 'n/a'"),
        (LAB + "9000,\n", {}, "line 4: column 2 holds nothing"),
        (LAB + "9OOO,3\n", {}, "line 4: column 1 holds '9OOO'"),
        (LAB + "100,4\n", {}, "100 MHz is listed twice"),
        (LAB.replace(".", ","), {}, "more numbers than column titles"),
        (LAB.replace("[dB]", "[dB/100m]"), {}, "needs dB"),
        (LAB.replace("[dB]", "[dBm]"), {}, "needs dB"),
        ("Freq [MHz],Loss\n100,1\n", {}, "two or more"),
        (S2P[:-12], {}, "Touchstone"),
        (S2P + "50 -30 0 -1 0 -1 0 -30 0\n", {}, "out of order"),
        ("# GHz S MA R 50\n1 0.1 0\n2 0.1 0\n", {}, "one-port"),
        (FIELDFOX[:-6], {}, "cut short"),
        (TRANSDUCER.replace("Points;2", "Points;3"), {}, "cut short"),
        (pickle.dumps({"s": 1}), {}, "not a text file"),
        (b"PK\x03\x04broken", {}, "damaged"),
        ("\n", {}, "empty"),
    ],
)
def test_refusals_name_the_file_and_the_cause(content, options, message):
    with pytest.raises(InputError, match=rf"^table\.dat.*{message}"):
        read(content, **options)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SAME_LOSS))
    data = data.encode() if isinstance(data, str) else data
    start = draw(st.integers(0, len(data)))
    patch = draw(st.binary(max_size=4) | st.text(',;\n"-.e9 #![', max_size=4).map(str.encode))
    return data[:start] + patch + data[start + draw(st.integers(0, 30)) :]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=80) | damaged(), st.sampled_from(["loss", "gain"]))
def test_arbitrary_bytes_give_a_sound_table_or_a_refusal(data, kind):
    with contextlib.suppress(InputError):
        table = read(data, kind)
        assert np.isfinite(table.values_db).all()
        assert (np.diff(table.frequencies_hz) > 0).all()
