"""What can safely be checked of the other instruments with no DUT connected."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from certify.analysis.levels import to_db
from certify.bench.operator import Prompt
from certify.bench.selftest.feeding import Feed, loss_db, plain_path, usual_hz
from certify.bench.selftest.on_signal import Known
from certify.bench.selftest.session import Failed, Session, Skipped, expect
from certify.bench.switch import PathSelector
from certify.instruments import roles
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.setup import Cabling
from certify.model.waveforms import Capture

# Within every sensor's and counter's range, and well over a thermal sensor's noise.
_FED_DBM = -10.0
_MECHANICS = "Check its limits and its emergency stop."


def _check_fed(
    session: Session, role: str, name: str, test: Callable[[Any, Known, Feed], str]
) -> None:
    def fed(feed: Feed, driver: object) -> str:
        with feed.sending(feed.tone(_FED_DBM), may_refuse=True) as known:
            return test(driver, known, feed)

    if isinstance(feed := Feed.cabled(session, role), str):
        session.skip(role, [name], feed)
    else:
        session.check(role, name, partial(fed, feed))


def _power_meter(session: Session) -> None:
    paths = (path for path in session.rack.bench.paths if path.instrument == "power_meter")
    frequency_hz = next(map(usual_hz, paths), 1e9)

    def zero(meter: roles.PowerMeter) -> str:
        meter.zero()
        left_uw = 1e3 * meter.mean_mw(frequency_hz, 1.0)[0]
        remedy = "Check that nothing feeds the sensor, and let it warm up."
        return expect("After zeroing, the reading", left_uw, 0.0, 0.3, "uW", remedy)

    def level(meter: roles.PowerMeter, known: Known, _: Feed) -> str:
        return known.expect_level(to_db(meter.mean_mw(known.frequency_hz, 0.2)[0]))

    prompt = Prompt(note("Disconnect every signal from the power sensor."), "confirm")
    session.check_after(prompt, "power_meter", "zero", zero)
    _check_fed(session, "power_meter", "level", level)


def _oscilloscope(session: Session) -> None:
    def abilities() -> roles.OscilloscopeAbilities:
        found = session.rack.identify("oscilloscope").abilities
        known = roles.OscilloscopeAbilities.model_validate(found)
        if known.sampling:
            raise Skipped("A sampling oscilloscope records nothing without the DUT's trigger.")
        return known

    def record(scope: roles.Oscilloscope) -> str:
        # Plain sampling, and peak detection.
        for step_s in (abilities().min_step_s, 10e-9):
            waveform = scope.capture(Capture(2000 * step_s, step_s, 0.2))
            if waveform.clipped or not np.nanstd(waveform.volts) > 0:
                raise Failed(
                    "Its record is clipped, or shows no noise at all. Disconnect its input, and "
                    "check its 'channel' in the bench file."
                )
        return "It records its own noise, sampled and with peak detection."

    def level(scope: roles.Oscilloscope, known: Known, _: Feed) -> str:
        step_s = abilities().min_step_s
        volts = scope.capture(Capture(20_000 * step_s, step_s, 0.2)).volts
        return known.expect_level(to_db(np.nanvar(volts) / 50 * 1e3))

    if session.check("oscilloscope", "record", record):
        _check_fed(session, "oscilloscope", "level", level)


def _counter(session: Session) -> None:
    def frequency(counter: roles.Counter, known: Known, feed: Feed) -> str:
        wanted_hz = abs(known.frequency_hz - (feed.path.local_oscillator_hz or 0.0))
        if (counted_hz := counter.frequency_hz(wanted_hz, 0.1)) is None:
            raise Failed(f"It counts nothing. {known.remedy}")
        what = f"The count's offset from {format_hz(wanted_hz)}"
        error_ppm = 1e6 * (counted_hz - wanted_hz) / known.frequency_hz
        return expect(what, error_ppm, 0.0, 10.0, "ppm", "Check the frequency references.")

    _check_fed(session, "counter", "frequency", frequency)


def _supply(session: Session) -> None:
    def output(supply: roles.Supply) -> str:
        try:
            for volts in (1.0, 2.0):
                found_mv, remedy = 1e3 * supply.power(volts, 0.1), "Check that nothing loads it."
                finding = expect("Its output", found_mv, 1e3 * volts, 50.0, "mV", remedy)
        finally:
            supply.release()
        return finding

    text = note("Disconnect the DUT from the supply, which will be switched on at up to 2 V.")
    session.check_after(Prompt(text, "confirm"), "supply", "output", output)


def _turntable(session: Session) -> None:
    def turns(table: roles.Turntable) -> str:
        for angle_deg in (10.0, 0.0):
            expect("Its position", table.turn_to(angle_deg), angle_deg, 1.0, "deg", _MECHANICS)
        return "It turns to 10 deg, and back to 0."

    text = note("Clear the turntable and its cables. It will turn to 10°, and then to 0°.")
    session.check_after(Prompt(text, "confirm"), "turntable", "movement", turns)


def _mast(session: Session) -> None:
    def moves(mast: roles.Mast) -> str:
        for height_m in (1.6, 1.5):
            expect("Its height", 100 * mast.move_to(height_m), 100 * height_m, 1, "cm", _MECHANICS)
        mast.polarize("H")
        mast.polarize("V")
        return "It moves to 1.6 m and 1.5 m, and takes both polarisations."

    text = note("Stand clear of the mast. It will move to 1.6 m and 1.5 m, and turn its antenna.")
    session.check_after(Prompt(text, "confirm"), "mast", "movement", moves)


def _network_analyzer(session: Session) -> None:
    role, bench = "network_analyzer", session.rack.bench
    if (path := plain_path(bench, role) or plain_path(bench, "analyzer")) is None:
        session.skip(role, ["transmission"], "It needs a cabled path with no amplifier or mixer.")
        return
    center_hz = usual_hz(path)

    def transmission(analyzer: roles.NetworkAnalyzer) -> str:
        wanted_db = -loss_db(bench, path, center_hz)
        _, levels_db = analyzer.s21_db(center_hz - 1e6, center_hz + 1e6, 11)
        remedy = f"Check the cabling, and the loss of the path '{path.name}'."
        # Its preset has no user calibration.
        return expect("S21", float(np.median(levels_db)), wanted_db, 3.0, "dB", remedy)

    text = note(
        "Connect the network analyzer's port 1 to its port 2 through the generator's cable and "
        "the path '{path}'. Its source will be switched on.",
        path=path.name,
    )
    prompt = Prompt(text, "cable", asdict(Cabling(path.name, None, "generator")))
    session.check_after(prompt, role, "transmission", transmission)


def _switch(session: Session) -> None:
    paths = [path for path in session.rack.bench.paths if path.switch]

    def selects(switch: roles.Switch) -> str:
        for path in paths:
            PathSelector(session.rack).select(Cabling(path.name, None))
            if switch.differences(path.switch) is None:
                raise Skipped(f"It cannot tell whether it has selected the path '{path.name}'.")
        return f"It selects each of {len(paths)} paths, and reads each back."

    text = note("Disconnect the DUT from the switch, which will select every path in turn.")
    session.check_after(Prompt(text, "confirm"), "switch", "paths", selects)


CHECKS: dict[str, Callable[[Session], None]] = {
    "power_meter": _power_meter,
    "oscilloscope": _oscilloscope,
    "counter": _counter,
    "network_analyzer": _network_analyzer,
    "supply": _supply,
    "turntable": _turntable,
    "mast": _mast,
    "switch": _switch,
}
