"""A measured device in the place of a study's interferer."""

import json
from pathlib import Path
from typing import Any

import pytest

from certify.coexistence.assess import Assessment, assess
from certify.coexistence.run import load_run
from certify.coexistence.study import load_study
from certify.errors import InputError

Row = dict[str, Any]


def power(value: float | None, **changes: object) -> Row:
    row = {"procedure": "power", "quantity": "mean", "reference": "eirp", "unit": "dBm"}
    return {**row, "value": value, "frequency_hz": 60.5e9, "unheard_of": 1, **changes}


def spurious(value: float | None, *band_hz: float, **changes: object) -> Row:
    row = power(value, procedure="spurious", unit="dBm/MHz", frequency_hz=None)
    return {**row, "band_hz": band_hz, **changes}


def against(folder: Path, study: str, *rows: Row, **record: object) -> Assessment:
    text = json.dumps({"format": 1, "simulated": False, "results": rows, **record})
    (folder / "result.json").write_text(text, encoding="utf-8")
    return assess(load_study(study), run=load_run(folder))


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ([power(-15), power(-20), power(9, quantity="peak"), power(0, reference="port")], "-15.00"),
        ([power(-20, reference="port")], "5 dBi is assumed"),
        ([power(-15 - 30.414, unit="dBm/MHz")], "dBm/MHz"),
        ([power(-15 - 13.424, unit="dBm/50MHz", quantity="peak")], "peak stands in"),
        ([power(-15), power(None)], "lacks this level"),
        ([power(-15, verdict="INCONCLUSIVE")], "INCONCLUSIVE"),
        ([power(-15, at_noise_floor=True)], "noise floor"),
    ],
)
def test_20_db_less_needs_a_tenth_of_the_distance(
    tmp_path: Path, rows: list[Row], note: str
) -> None:
    assessment = against(tmp_path, "wigig-carrier-sense", *rows)
    first = assessment.outcomes[0]
    assert first.solution.separation_m == pytest.approx(0.0176, rel=0.002)
    assert note in " ".join(assessment.notes)
    assert "simulated" not in " ".join(assessment.notes)
    assert not first.printed


def test_a_measured_mean_replaces_gain_and_pulse_duty_but_not_burst_duty(tmp_path: Path) -> None:
    solution = against(tmp_path, "earth-exploration", power(5)).outcomes[0].solution
    assert solution.interference_dbm_per_mhz == pytest.approx(-209.1, abs=0.05)


def test_a_narrower_emission_is_denser(tmp_path: Path) -> None:
    width = {"procedure": "obw", "quantity": "bandwidth", "value": 275e6, "unit": "Hz"}
    solution = against(tmp_path, "level-crossing-radar", power(5), width).outcomes[0].solution
    assert solution.separation_m == pytest.approx(2 * 3.75, abs=0.01)


@pytest.mark.parametrize(("reference", "level"), [("eirp", -116.1), ("port", -71.3)])
def test_a_victim_out_of_band_gets_the_unwanted_emission(
    tmp_path: Path, reference: str, level: float
) -> None:
    rows = [
        power(-41.3, unit="dBm/MHz", frequency_hz=26e9),
        spurious(level, 30e6, 1e9, reference=reference),
        spurious(-55, 1e9, 22e9, reference=reference),
    ]
    solution = against(tmp_path, "fpu-800mhz", *rows).outcomes[0].solution
    assert solution.i_over_n_db == pytest.approx(-28.5, abs=0.05)


def test_another_kind_of_device_is_pointed_out(tmp_path: Path) -> None:
    row = spurious(-95, 30e6, 1.6e9, conditions={"channel_hz": 7987.2e6})
    assert "transmits at 7.9872 GHz" in " ".join(against(tmp_path, "fpu-800mhz", row).notes)


def test_simulated_and_unfinished_runs_say_so(tmp_path: Path) -> None:
    assessment = against(tmp_path, "apartment-tv", power(0), simulated=True, complete=False)
    assert "simulated" in assessment.notes[0]
    assert "did not finish" in assessment.notes[1]
    assert assessment.as_json()["run"]["simulated"] is True


UWB = power(-42, unit="dBm/MHz", frequency_hz=8e9)


@pytest.mark.parametrize(
    ("study", "rows", "message"),
    [
        ("wigig-carrier-sense", [UWB], "57–64 GHz, and this one transmits at 8 GHz"),
        ("wigig-carrier-sense", [], "--procedure power"),
        ("wigig-carrier-sense", [power(None)], "--procedure power"),
        ("wigig-carrier-sense", [power(1e300)], "cannot be a level"),
        ("wigig-carrier-sense", [power(0) | {"value": "loud"}], r"results\[1\].value"),
        ("fpu-55ghz", [power(0)], "--procedure spurious"),
        ("radio-astronomy", [spurious(-40, 67.5e9, 110e9)], "115 GHz.*--case"),
        ("fpu-800mhz", [UWB, spurious(-95, 30e6, 1e9, reference="port")], "no unwanted EIRP"),
    ],
)
def test_a_run_that_does_not_fit_is_refused(
    tmp_path: Path, study: str, rows: list[Row], message: str
) -> None:
    with pytest.raises(InputError, match=rf"result\.json.*{message}"):
        against(tmp_path, study, *rows)


@pytest.mark.parametrize("content", [None, b"", b"\xff\x00{", b"[]", b'{"format":2,"results":[]}'])
def test_a_folder_that_is_no_run_is_refused(tmp_path: Path, content: bytes | None) -> None:
    if content is not None:
        (tmp_path / "result.json").write_bytes(content)
    with pytest.raises(InputError, match=r"result\.json"):
        load_run(tmp_path)
