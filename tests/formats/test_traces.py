import contextlib
import csv
import json
from pathlib import Path

import numpy as np
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from certify.cli.trace import trace as trace_command
from certify.errors import InputError
from certify.formats.inputs import InputFile
from certify.formats.traces import read_traces

REAL_FILES = Path(__file__).parents[3] / "shared" / "files"

ROWS = "7000000000,-60.5\n7500000000,-41.25\n8000000000,-58\n"
OLD_RS = (
    "Type,FSU,\nVersion,4.7,\nMode,ANALYZER,\nCenter Freq,7500000000.0,Hz\nLevel Offset,2.5,dB\n"
    "Rf Att,10.0,dB\nRBW,1000000.0,Hz\nSWT,0.020,s\nTrace Mode,MAXHOLD,\nDetector,MAXPEAK,\n"
    "Trace 1:,,\nx-Unit,Hz,\ny-Unit,dBm,\nTransducer,OFF,\nValues,3,\n" + ROWS
)
NEW_RS = (
    "sep=;\nType;FSW-26;\nVersion;5,0;\nRBW;1000000,000;Hz\nCenter Freq;7500000000;Hz\n"
    "Window;1;Frequency Sweep\nx-Unit;Hz;\ny-Unit;dBm;\nTrace;2;\nTrace Mode;CLR/WRITE;\n"
    "Detector;AUTOPEAK;\nValues;3;\n7000000000;-60,5;-70\n7500000000;-41,25;-70\n8e9;-58;-70\n"
)
HANDHELD = (
    "\ufeffName,Sweep,,\nInstrument,FPH - 100001,,\nRBW,1000000,Hz,\nTrace Mode,Max Hold,,\n"
    "Trace Detector,Auto Peak,,\nPrimary Transducer,- - -,,\n\n"
    "Frequency [Hz],Maximum [dBm],Minimum [dBm],\n" + ROWS.replace("\n", ",-70,\n")
)
X_SERIES = (
    "AllTrace\nSwept SA\nA.30.01,N9030B\n526 B25 P26 ,01\nNumber of Points,3\n"
    "Start Frequency,7000000000\nStop Frequency,8000000000\nAverage Type,Power(RMS)\nRBW,1000000\n"
    "Trace Type,Clearwrite,Maxhold\nDetector,Normal,Average\nTrace Name,Trace1,Trace2\n"
    "X Axis Units,Hz\nY Axis Units,dBm\nDATA\n" + ROWS.replace(",", ",-1000,")
)
EMI_SCAN = (
    "Trace\nEMI\nA.30.01,N9038B\n526,01\nX Axis Units,Hz\nY Axis Units,dBm\n"
    "DATA\nTrace,1\nDetector,Peak\n" + ROWS
)
FIELDFOX = (
    "! FILETYPE CSV\n! MODEL N9918A\n! DATA Freq,SA Max Hold\n! FREQ UNIT Hz\n! DATA UNIT dBm\n"
    f"BEGIN\n{ROWS}END\n"
)
ANRITSU = (
    "<ANRITSU>\nMODEL,MS2720T\n# Begin TRACE A Setup\nUNITS,0.000000\nRBW,1.000000\n"
    "UI_DATA_POINTS,3.000000\n# Begin TRACE B Setup\nRBW,3.000000\n# Begin TRACE A Data\n"
    "P_0,-60.5 , 7000.0 ,MHz\nP_1,-41.25 , 7500.0 ,MHz\nP_2,-58 , 8000.0 ,MHz\n# Data Done\n"
)
TEKTRONIX = (
    "Spectrum,1/2/2026\n[Parameters]\nResolution Bandwidth,1000000,Hz\n[Trace Parameters]\n"
    "Trace 1\nFunction,MaxHold,\nDetection,PlusPeak,\n[Traces]\n[Trace]\nTrace 1,,dBm,-1,-1\n"
    "NumberPoints,3\nXStart,7000000000,Hz\nXStop,8000000000,Hz\n"
    "-60.5,7000000000\n-41.25,7500000000\n-58,8000000000\n"
)
TEKTRONIX_EMC = (
    "EMC-EMI 1,1/2/2026\n[Parameters]\nRBW,,1000000,Hz,\n[Trace Parameters]\nScan1 \n"
    "scandetector1 Enabled,true,\nDetector Type,QuasiPeak,\nspotdetector1 Enabled,true,\n"
    "Detector Type,Average,\n[Results]\n1,C,7500000000,Hz\n[Traces]\n[Trace]\nScan1 ,,dBm,0,1\n"
    "NumberPoints,3\nXUnits,Hz\n" + ROWS
)
RIGOL = "Trace1,\nFreq,,Amp,,\n" + ROWS.replace(",", ",Hz,   ").replace("\n", ", dBm,\n")
PLAIN = "RBW: 1 MHz\nFreq (GHz),Level (dBm),Limit (dBm)\n8,-58,0\n7.5,-41.25,0\n7,-60.5,0\n"

# The RBW, detector and max hold that each states.
FILES = {
    OLD_RS: (1e6, "peak", True),
    NEW_RS: (1e6, "peak", False),
    HANDHELD: (1e6, "peak", True),
    X_SERIES: (1e6, "rms", True),
    EMI_SCAN: (None, "peak", None),
    FIELDFOX: (None, None, True),
    ANRITSU: (1e6, None, None),
    TEKTRONIX: (1e6, "peak", True),
    TEKTRONIX_EMC: (1e6, "quasi_peak", None),
    RIGOL: (None, None, None),
    PLAIN: (1e6, None, None),
}
RESAVED = {
    "as saved": str.encode,
    "UTF-16 and tabs": lambda text: text.replace(";" if ";" in text else ",", "\t").encode(
        "utf-16"
    ),
    "empty rows": lambda text: text.replace("\n", "\r\n\r\n").encode(),
    "decimal commas": lambda text: (
        text if ";" in text else text.replace(",", ";").replace(".", ",")
    ).encode(),
}


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_traces(InputFile(Path("saved.dat"), data), **options)


@pytest.mark.parametrize("save", RESAVED.values(), ids=RESAVED)
@pytest.mark.parametrize("content", FILES, ids=range(len(FILES)))
def test_one_sweep_reads_the_same_in_every_format(content, save):
    (trace,) = read(save(content))
    assert (trace.x.tolist(), trace.x_unit) == ([7e9, 7.5e9, 8e9], "Hz")
    assert trace.levels_dbm().tolist() == [-60.5, -41.25, -58]
    assert (trace.rbw_hz, trace.detector, trace.max_hold) == FILES[content]


def test_what_the_instrument_has_already_applied_is_reported():
    (trace,) = read(OLD_RS.replace("Transducer,OFF", "Transducer,Cable3"))
    assert (trace.level_offset_db, trace.transducer, trace.attenuation_db) == (2.5, "Cable3", 10)


def test_a_second_window_in_zero_span_inherits_no_detector():
    _, trace = read(NEW_RS + "Window;2;\nx-Unit;s;\nTrace;1;\nValues;2;\n0;-50\n0,001;-51\n")
    assert (trace.x.tolist(), trace.x_unit, trace.center_hz) == ([0, 0.001], "s", 7.5e9)
    assert trace.detector is None


@pytest.mark.parametrize(
    ("unit", "value", "dbm"),
    [("dBµV", 106.99, 0), ("W", 1e-3, 0), ("mV", 223.6, 0), ("dB(uV/m)", 50, None)],
)
def test_levels_convert_where_the_unit_allows(unit, value, dbm):
    (trace,) = read(f"Freq [MHz],Level [{unit}]\n1,{value}\n2,{value}\n")
    assert trace.levels_dbm() == (None if dbm is None else pytest.approx([dbm] * 2, abs=0.01))


def test_options_supply_units_but_never_overrule_the_file():
    with pytest.raises(InputError, match="--x-unit"):
        read("1,-50\n2,-51\n")
    with pytest.raises(InputError, match="--y-unit"):
        read("1,-50\n2,-51\n", x_unit="ms")
    assert read("1,-50\n2,-51\n", x_unit="ghz", y_unit="DBM")[0].x.tolist() == [1e9, 2e9]
    with pytest.raises(InputError, match="the file says dBm"):
        read(OLD_RS, y_unit="dBuV")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *(
            (text.rsplit("\n", 2)[0], "cut short")
            for text in (OLD_RS, X_SERIES, FIELDFOX, TEKTRONIX)
        ),
        (OLD_RS.replace("-41.25", "nan"), "line 17: column 2 holds 'nan'"),
        (OLD_RS.replace("-41.25", "-41,25"), "commas mark both"),
        (OLD_RS.replace("7500000000,", "9500000000,"), "out of order"),
        (EMI_SCAN.replace("DATA", "Demod"), "not a spectrum"),
        (EMI_SCAN.replace("Units,dBm", "Units,Hz"), "not a spectrum"),
        (EMI_SCAN.replace("Trace\n", "SignalList\n"), "not a spectrum"),
        (ANRITSU.replace("UNITS,0", "UNITS,3"), "--y-unit"),
        ("Freq [Hz],dBm\n" + "7.25E+09,-50\n" * 5 + "7.26E+09,-50\n", "rounded"),
        ("1,7000,-50\n2,7001,-51.5\n", "row numbers"),
        ("Dear colleague,\nthe traces follow.\n", "no table found"),
    ],
)
def test_refusals_name_the_file_and_the_cause(content, message):
    with pytest.raises(InputError, match=rf"^saved\.dat.*{message}"):
        read(content)


@pytest.mark.parametrize("row", ["{},-50.5", "{};-50,5", "{} -50.5", "{},MHz,-50.5,dBm,"])
def test_one_odd_row_in_a_long_trace_is_not_overlooked(row):
    rows, units = [row.format(1000 + i) for i in range(2000)], {"x_unit": "MHz", "y_unit": "dBm"}
    (trace,) = read("\n".join(rows), **units)
    assert (len(trace.x), trace.x[-1], set(trace.y)) == (2000, 2999e6, {-50.5})
    rows[1003] = rows[1003].replace("-50", "-5O")
    with pytest.raises(InputError, match="line 1004"):
        read("\n".join(rows), **units)


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(list(FILES))).encode()
    start = draw(st.integers(0, len(data)))
    patch = draw(st.binary(max_size=4) | st.text(',;\n"-.e9 #![', max_size=4).map(str.encode))
    return data[:start] + patch + data[start + draw(st.integers(0, 30)) :]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=80) | damaged())
def test_arbitrary_bytes_give_sound_traces_or_a_refusal(data):
    with contextlib.suppress(InputError):
        for trace in read(data):
            assert len(trace.x) == len(trace.y) > 1
            assert np.isfinite(trace.y).all()
            assert (np.diff(trace.x) >= 0).all()


def run(*arguments):
    app = typer.Typer()
    app.command()(trace_command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def test_the_command_prints_names_as_text_and_plots(tmp_path):
    file = tmp_path / "sweep.csv"
    file.write_text("Freq [Hz],[/b] $x^$ [dBm],B [dBm]\n1,-50,-60\n2,-40,-60\n", encoding="utf-8")
    assert "[/b] $x^$ [dBm]" in run(file, "--plot", tmp_path / "sweep.svg")
    assert (tmp_path / "sweep.svg").stat().st_size > 1000
    first = json.loads(run(file, "--json"))["traces"][0]
    assert (first["max_y"], first["x_at_max"], first["rbw_hz"]) == (-40, 2, None)


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="no files from real instruments here")
def test_files_from_real_instruments_give_their_true_values():
    index = (REAL_FILES / "INDEX.tsv").read_text(encoding="utf-8").splitlines()
    for true in csv.DictReader(index, delimiter="\t"):
        file = REAL_FILES / true["file"]
        if true["x_unit"].startswith("index"):
            with pytest.raises(InputError, match="not a spectrum"):
                run(file)
            continue
        found = json.loads(run(file, "--json"))["traces"][0]
        scale = 1e6 if true["x_unit"] == "MHz" else 1
        for name in ("first_x", "last_x", "x_at_max"):
            assert found[name] == pytest.approx(float(true[name]) * scale, rel=1e-12), file
        assert found["points"] == int(true["points"]), file
        assert found["max_y"] == pytest.approx(float(true["max_y"]), abs=1e-5), file
        assert found["y_unit"] == true["y_unit"].split()[0].replace("PerMeter", "/m"), file
        assert found["rbw_hz"] == (float(true["rbw_hz"]) if true["rbw_hz"] else None), file
        if not true["detector"].startswith("code"):
            assert found["detector"] == (true["detector"] or None), file
