"""Quantities with the wrong prefix, such as 3 mm for 3 m. Each range is wider than real use."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from certify.executive.plausibility.slip import Effect, Slip, any_row, rows_of
from certify.model.bench import BenchFile
from certify.model.dut import Burst, Dut
from certify.model.notes import note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz, format_s
from certify.model.results import Result
from certify.model.tables import Correction


def _in_units_of(unit: str) -> Callable[[float], str]:
    return lambda value: f"{value * 1e3:g} m{unit}" if 0 < value < 0.1 else f"{value:g} {unit}"


@dataclass(frozen=True)
class Span:
    least: float
    most: float
    text: Callable[[float], str]
    effect: Effect = Effect.REFUSED
    concerns: Callable[[Result], bool] = any_row

    def check(self, key: str, value: float | None, path: str | None = None) -> Iterator[Slip]:
        if value is None or self.least <= value <= self.most:
            return
        likely = value
        while likely < self.least:
            likely *= 1e3
        while likely > self.most:
            likely /= 1e3
        text = note(
            "{name}: {value} is outside the plausible {least} to {most}. "
            "Check its unit: it may be {likely}.",
            name=key,
            value=self.text(value),
            least=self.text(self.least),
            most=self.text(self.most),
            likely=self.text(likely),
        )
        yield Slip(self.effect, text, self.concerns, path)


_metres, _volts = _in_units_of("m"), _in_units_of("V")
_DISTANCE = Span(0.01, 50.0, _metres)
_ANTENNA_SIZE = Span(5e-4, 4.0, _metres, Effect.DOUBTED)
_BODY_DISTANCE = Span(1e-3, 10.0, _metres, Effect.DOUBTED, rows_of("exposure"))
_SUPPLY = Span(0.1, 500.0, _volts)
_FREQUENCY = Span(0.0, 2e12, format_hz)
_OSCILLATOR = Span(200e6, 200e9, format_hz)
_PEAK_RBW = Span(100e3, 2e9, format_hz)
_EMISSION_WIDTH = Span(10e6, 50e9, format_hz, Effect.DOUBTED)
_BURST_LENGTH = Span(1e-6, 30.0, format_s, Effect.DOUBTED)
_BURST_PERIOD = Span(2e-6, 30.0, format_s, Effect.DOUBTED)
_PULSE_WIDTH = Span(2e-11, 2e-7, format_s, Effect.DOUBTED)
_PULSE_PERIOD = Span(2e-10, 1e-3, format_s, Effect.DOUBTED)
# A ramp is always measured, so its declaration only sets how long that takes.
_RAMP_TIME = Span(2e-7, 1.0, format_s, Effect.ADVICE)
_WAIT = Span(0.0, 7200.0, format_s, Effect.ADVICE)
_TIMEOUT = Span(0.05, 3600.0, format_s, Effect.ADVICE)
_OFF_TIME = Span(0.0, 0.01, format_s, Effect.DOUBTED, rows_of("tx-time"))


def of_dut(dut: Dut) -> Iterator[Slip]:
    yield from _SUPPLY.check("supply", dut.supply_v)
    yield from _ANTENNA_SIZE.check("antenna_size", dut.antenna_size_m)
    yield from _EMISSION_WIDTH.check("bandwidth", dut.bandwidth_hz)
    yield from _WAIT.check("warm_up", dut.warm_up_s)
    yield from of_table("antenna_gain", dut.antenna_gain)
    bursts = {"burst": dut.burst, "receive_burst": dut.receive_burst}
    modes = {f"modes.{name}.burst": mode.burst for name, mode in dut.modes.items()}
    for key, burst in (bursts | modes).items():
        if isinstance(burst, Burst):
            yield from _BURST_LENGTH.check(f"{key}.length", burst.length_s)
            yield from _BURST_PERIOD.check(f"{key}.period", burst.period_s)
    if dut.pulse:
        yield from _PULSE_WIDTH.check("pulse.width", dut.pulse.width_s)
        yield from _PULSE_PERIOD.check("pulse.period", dut.pulse.period_s)
    if dut.chirp:
        yield from _EMISSION_WIDTH.check("chirp.bandwidth", dut.chirp.bandwidth_hz)
        yield from _RAMP_TIME.check("chirp.time", dut.chirp.time_s)
        yield from _RAMP_TIME.check("chirp.period", dut.chirp.period_s)
    if dut.exposure:
        yield from _BODY_DISTANCE.check("exposure.distance", dut.exposure.distance_m)


def of_bench(bench: BenchFile) -> Iterator[Slip]:
    yield from _PEAK_RBW.check("lab.peak_rbw", bench.lab.peak_rbw_hz)
    yield from _OFF_TIME.check("lab.shortest_off_time", bench.lab.shortest_off_time_s)
    for role, entry in bench.instruments.items():
        yield from _TIMEOUT.check(f"instruments.{role}.timeout", entry.timeout_s)
    for name, loss in bench.generator_feeds:
        if isinstance(loss, Correction):
            yield from of_table(f"generator_feeds.{name}", loss)
    if bench.reference_antenna:
        yield from of_table("reference_antenna.gain", bench.reference_antenna.gain)


def of_path(key: str, path: SignalPath) -> Iterator[Slip]:
    yield from _FREQUENCY.check(f"{key}.range", path.range.high_hz, path.name)
    yield from _OSCILLATOR.check(f"{key}.local_oscillator", path.local_oscillator_hz, path.name)
    yield from of_table(f"{key}.loss", path.loss, path.name)
    if air := path.radiated:
        yield from _DISTANCE.check(f"{key}.radiated.distance", air.distance_m, path.name)
        yield from _ANTENNA_SIZE.check(f"{key}.radiated.aperture", air.aperture_m, path.name)
        yield from of_table(f"{key}.radiated.antenna_gain", air.antenna_gain, path.name)


def of_table(key: str, correction: Correction | None, path: str | None = None) -> Iterator[Slip]:
    """A last row a thousand times too high flattens the whole slope before it."""
    for table in correction.tables if correction else ():
        yield from _FREQUENCY.check(key, table.coverage.high_hz, path)
