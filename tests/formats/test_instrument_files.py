"""Files with the layout of a real instrument's, and made-up numbers."""

from pathlib import Path

import pytest

from certify.errors import InputError
from certify.formats.corrections.choosing import read_table
from certify.formats.inputs import InputFile
from certify.formats.traces import read_traces

FILES = Path(__file__).parents[1] / "fixtures" / "saved-files"


def opened(name, *changes):
    """`changes` are pairs: some text of the file, and what replaces it."""
    data = (FILES / name).read_bytes()
    for old, new in changes:
        assert old.encode() in data
        data = data.replace(old.encode(), new.encode())
    return InputFile(Path(name), data)


def typed(text):
    return InputFile(Path("saved.csv"), text.encode())


def outline(trace):
    return len(trace.x), trace.x[0], trace.x[-1], trace.y.max(), trace.x[trace.y.argmax()]


@pytest.mark.parametrize(
    ("name", "given", "highest", "stated"),
    [
        ("siglent_ssa.csv", None, -41.5, ("dBm", 1e4, "peak", "average")),
        ("n9343c.csv", None, -41.5, ("dBm", 1e5, "peak", "max_hold")),
        ("coded_header.csv", "dBm", -41.5, ("dBm", 1e5, None, None)),
        ("fph_gps.csv", None, -41.5, ("dBm", 1e6, "peak", "clear_write")),
        ("n9340b_nul.csv", None, 65.5, ("dBuV", 1e5, None, None)),
        ("esa_nul.csv", "dBuV", 65.5, ("dBuV", 1e5, None, None)),
    ],
)
def test_a_spectrum_needs_only_the_unit_that_its_file_lacks(name, given, highest, stated):
    (trace,) = read_traces(opened(name), y_unit=given)
    assert outline(trace) == (11, 100e6, 110e6, highest, 105e6)
    assert (trace.y_unit, trace.rbw_hz, trace.detector, trace.mode) == stated
    with pytest.raises(InputError, match="--y-unit"):
        read_traces(opened(name), y_unit=None if given else "dBW")


def test_a_long_averaged_search():
    (trace,) = read_traces(opened("siglent_ssa_averaged_search.csv"))
    assert outline(trace)[:4] == (1101, 1.6e9, 2.7e9, pytest.approx(-109, abs=0.1))
    # The file's sweep time has no unit.
    assert (trace.rbw_hz, trace.mode, trace.sweep_time_s) == (1e4, "average", None)


def test_an_emi_scan_takes_its_rbw_from_the_scan_table():
    (trace,) = read_traces(opened("x_series_emi_scan.csv"))
    assert outline(trace) == (11, 150e3, 195e3, 48.75, 172.5e3)
    assert (trace.y_unit, trace.rbw_hz, trace.detector) == ("dBuV", 9e3, "peak")
    assert trace.rbw_is_6db


def test_a_scan_is_split_where_its_ranges_differ():
    ranges = "150000,195000,9000,11", "150000,168000,9000,5\n168000,195000,200,7"
    low, high = read_traces(opened("x_series_emi_scan.csv", ranges))
    assert (low.x[0], low.x[-1], low.rbw_hz) == (150e3, 168e3, 9e3)
    assert (high.x[0], high.x[-1], high.rbw_hz) == (168e3, 195e3, 200)


@pytest.mark.parametrize(("second_start", "rbws_hz"), [(3, [1e4, 1e6]), (1, [None]), (5, [None])])
def test_the_last_ranges_rbw_is_not_the_whole_sweep_lists(second_start, rbws_hz):
    text = (
        "Type;ESU;\nVersion;3.9;\nMode;ANALYZER;SPURIOUS;\n"
        "Range 1:\nStart;1e9;Hz\nStop;3e9;Hz\nRBW;10000;Hz\nDetector;RMS;\n"
        f"Range 2:\nStart;{second_start}e9;Hz\nStop;6e9;Hz\nRBW;1000000;Hz\nDetector;MAX PEAK;\n"
        "TRACE 1:\nx-Unit;Hz;\ny-Unit;dBm;\nValues;6;\n"
    )
    traces = read_traces(typed(text + "".join(f"{ghz}e9;-90;\n" for ghz in range(1, 7))))
    assert [trace.rbw_hz for trace in traces] == rbws_hz
    assert traces[0].mixed_ranges or [trace.detector for trace in traces] == ["rms", "peak"]


SIGLENT = (
    "Machine Module,SSA3032X,2.1\nY Axis Unit,dBm\nStart Frequency,1e6\nStop Frequency,3e6\n"
    "RBW,10000,Auto\nMarker Read Out,Frequency,Frequency\nMarker X Axis,1e6,2e6\n"
)
TWO_TRACES = {
    "one below the other": SIGLENT
    + "Trace Name,A\nTrace Type,Max Hold\nTrace Detector,Pos Peak\nTrace Data\n"
    "1e6,-1.5\n2e6,-2\n3e6,-3\n"
    "Trace Name,B\nTrace Type,Average\nTrace Detector,Sample\nTrace Data\n1e6,-4\n2e6,-5\n3e6,-6\n",
    "side by side": SIGLENT + "Trace Name,A,Trace Name,B\nTrace Type,Max Hold,Trace Type,Average\n"
    "Trace Detector,Pos Peak,Trace Detector,Sample\nTrace Data,,Trace Data\n"
    "1e6,-1.5,1e6,-4\n2e6,-2,2e6,-5\n3e6,-3,3e6,-6\n",
    "in lists": SIGLENT
    + "Trace Type,Max Hold,Average,Blank\nTrace Detector,Pos Peak,Sample,Sample\nTrace Data\n"
    "1e6,-1.5,-4,0\n2e6,-2,-5,0\n3e6,-3,-6,0\n",
    "each with a header": "RBW,10,kHz,,RBW,10,kHz\nTrace Mode,Max Hold,,,Trace Mode,Average\n"
    "Trace Detector,Max Peak,,,Trace Detector,Sample\n\n"
    "Frequency [MHz],Level [dBm],,,Frequency [MHz],Level [dBm]\n"
    "1,-1.5,,,1,-4\n2,-2,,,2,-5\n3,-3,,,3,-6\n",
}


@pytest.mark.parametrize("text", TWO_TRACES.values(), ids=TWO_TRACES)
def test_each_trace_keeps_its_own_settings(text):
    assert [
        (trace.x.tolist(), trace.y.tolist(), trace.rbw_hz, trace.mode, trace.detector)
        for trace in read_traces(typed(text))
    ] == [
        ([1e6, 2e6, 3e6], [-1.5, -2, -3], 1e4, "max_hold", "peak"),
        ([1e6, 2e6, 3e6], [-4, -5, -6], 1e4, "average", "sample"),
    ]


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("Frequency Unit,MHz\nUnit: dBm\nRBW (kHz),10\n", ""),
        ("Start Freq,7,GHz,Stop Freq,8,GHz\nRBW,10 kHz\nY Axis Unit,dBm\nDATA\n", ""),
        ("RBW: 10 kHz\nLatitude,Longitude\n35.6,139.7\nFreq [MHz],dBm\n", ""),
        ("RBW: 10 kHz\nMarker,Freq [MHz],dBm\n1,7500,-41.25\nFreq [MHz],dBm\n", ""),
        ("RBW: 10 kHz\nFreq [MHz],dBm\n", "\nMarker,X,Y\n1,7500,-41.25\n"),
    ],
)
def test_settings_give_the_units_and_lists_beside_the_table_are_passed_over(above, below):
    (trace,) = read_traces(typed(f"{above}7000,-60.5\n7500,-41.25\n8000,-58\n{below}"))
    assert (*outline(trace), trace.y_unit, trace.rbw_hz) == (3, 7e9, 8e9, -41.25, 7.5e9, "dBm", 1e4)


def test_bare_numbers_that_could_be_megahertz_state_nothing():
    text = "Start Frequency,7000\nStop Frequency,8000\nRBW,1\nDATA\n7000,-60\n8000,-58\n"
    with pytest.raises(InputError, match="--x-unit MHz for 7 GHz to 8 GHz"):
        read_traces(typed(text), y_unit="dBm")
    assert read_traces(typed(text), x_unit="MHz", y_unit="dBm")[0].rbw_hz is None


def test_zero_span_is_never_taken_for_frequencies():
    head = "Machine Module,N9343C\nY Axis Unit,dBm\nStart Frequency,2e9\nStop Frequency,2e9\n"
    (trace,) = read_traces(typed(f"{head}Sweep Time(s),0.5\nTrace Data\n2e9,-5\n2e9,-6\n2e9,-7\n"))
    assert (trace.x.tolist(), trace.x_unit, trace.center_hz) == ([0, 0.25, 0.5], "s", 2e9)
    with pytest.raises(InputError, match="right: --x-unit s for") as refusal:
        read_traces(typed(f"{head}Trace Data\n0,-5\n1,-6\n"))
    assert "Hz" not in str(refusal.value)


def test_a_density_is_not_taken_for_a_power():
    (trace,) = read_traces(opened("n9340b_nul.csv", ("PSD Mode\0,OFF", "PSD Mode\0,ON")))
    assert "not as measured" in trace.notes[0]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("siglent_ssa.csv", ("105000000,-41.50\n", ""), "11 points are announced, but 10"),
        ("esa_nul.csv", ("6.55000e+01", "-2.14748e+03"), "never measured"),
        ("x_series_emi_scan.csv", ("172500,", "about,"), "line 25: 'about'"),
        ("x_series_emi_scan.csv", ("\n195000,", "\nabout,"), "line 30: 'about'"),
        ("rigol_sequence.csv", ("4,9.000000e-01,4.500000e-01,", ""), "line 8: a row is missing"),
        ("tek_side_header.csv", ("5.000000e+02", "6.000000e+02"), "cut short"),
    ],
)
def test_a_lost_point_is_noticed(name, change, message):
    with pytest.raises(InputError, match=message):
        read_traces(opened(name, change), y_unit="dBuV", file_wins=True)


@pytest.mark.parametrize(
    ("name", "times", "highest_v"),
    [
        ("tek_side_header.csv", (500, 0, 0.499), [2.5]),
        ("tek_top_header.csv", (12, 0, 0.011), [2.5]),
        ("rigol_sequence.csv", (12, -0.002, 0.009), [2.5, 1.25]),
        ("scope_rounded_time.csv", (12, 5e-6, 5.005e-6), [2.5]),
    ],
)
def test_an_oscilloscopes_waveform(name, times, highest_v):
    for trace, volts in zip(read_traces(opened(name)), highest_v, strict=True):
        assert outline(trace) == pytest.approx((*times, volts, times[1]))
        assert (trace.x_unit, trace.y_unit, trace.levels_dbm()) == ("s", "V", None)
    with pytest.raises(InputError, match="the file says s, but --x-unit ms"):
        read_traces(opened(name), x_unit="ms")


def test_a_waveform_without_row_numbers():
    text = "CH1,Start,Increment,\nVolt,-1e-3,5e-4\n0.5,\n1.5,\n1.0,\n"
    (trace,) = read_traces(typed(text))
    assert outline(trace) == pytest.approx((3, -1e-3, 0, 1.5, -5e-4))


def test_options_for_many_files_yield_to_each():
    options = {"x_unit": "GHz", "y_unit": "dBuV", "decimal": ","}
    (trace,) = read_traces(opened("siglent_ssa.csv"), **options, file_wins=True)
    assert (*outline(trace), trace.y_unit) == (11, 100e6, 110e6, -41.5, 105e6, "dBm")


@pytest.mark.parametrize(
    ("name", "options", "losses_db"),
    [
        ("anritsu_tx_rx.cbl", {}, {2e9: 0.9}),
        ("ena_formatted.csv", {"sign": "gain"}, {2e9: 1.7}),
        ("information_block.s2p", {}, {1e9: 1.0, 9e9: 3.0}),
        ("titles_on_option_line.s2p", {}, {1e9: 5.85}),
    ],
)
def test_a_loss(name, options, losses_db):
    table = read_table(opened(name), "loss", options)
    assert table.at(list(losses_db)) == pytest.approx(list(losses_db.values()), abs=0.005)


def test_directions_that_differ_must_be_chosen_between():
    file = opened("anritsu_tx_rx.cbl", ("0.9\r\n6000,1.7\r\n\r\n", "0.7\r\n6000,1.7\r\n\r\n"))
    with pytest.raises(InputError, match=r'column = "Tx Level.*column = "Rx Level'):
        read_table(file, "loss", {})
    assert [read_table(file, "loss", {"column": c}).at(2e9) for c in ("Tx", "Rx")] == [0.7, 0.9]


SMITH = [("-1.2", "-0.2"), ("-1.7", "-0.7"), ("-2.1", "-0.1"), ("+0.0", "+0.3")]
LINEAR = [("REAL", "MAG"), ("IMAG", "DEG")]


@pytest.mark.parametrize(
    ("file", "kind", "options", "message"),
    [
        (opened("pna_real_imag.csv"), "loss", {}, "imaginary part"),
        (opened("pna_real_imag.csv"), "loss", {"column": "S21(REAL)"}, "imaginary part"),
        (opened("pna_real_imag.csv", *LINEAR), "loss", {}, "linear magnitude"),
        (opened("ena_formatted.csv", *SMITH), "loss", {}, "imaginary part"),
        (opened("error_cell.csv"), "loss", {}, "line 4: column 1 holds '#REF!'"),
        (opened("titles_on_option_line.s2p", ("S21", "S13")), "loss", {}, "Touchstone's order"),
        (opened("n9343c.csv"), "loss", {}, "an analyzer's trace"),
    ],
)
def test_what_holds_no_loss_is_refused_with_no_column_offered(file, kind, options, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_table(file, kind, options)
    assert "column =" not in str(refusal.value)


def test_a_column_of_zeros_was_never_measured():
    file = opened("af_zero_column.csv")
    with pytest.raises(InputError, match=r'never measured.*column = "AF vertical \[dB/m\]"\.$'):
        read_table(file, "gain", {"column": "horizontal"})
    # 20 log 1000 − 24.5 − 29.78
    assert read_table(file, "gain", {"column": "vertical"}).at(1e9) == pytest.approx(5.72)
    with pytest.raises(InputError, match="never measured"):
        read_table(typed("MHz,AF [dB/m]\n1000,0\n2000,0\n"), "gain", {})
