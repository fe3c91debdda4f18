"""What held for a whole test: the DUT's mode, its supply, and the bench's own figures."""

from collections.abc import Iterator, Sequence
from typing import Any

from certify.bench.bench import Memory
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.directions import Grid
from certify.measurements.procedure import Procedure, Step
from certify.measurements.subject import Subject
from certify.model.dut import Burst
from certify.model.notes import Note, note
from certify.model.quantities import format_hz, format_s
from certify.model.results import Result

_MEAN_RBW_HZ = 1e6
_DIVIDE_BY_K = ("uwb-power", "radar-power", "mitigation", "elevation")
Circumstance = tuple[Note, Note]


def noise_bandwidth_factor(subject: Subject, memory: Memory) -> tuple[float, bool]:
    """k of the 1 MHz filter, and whether `rbw-check` measured it."""
    for each in memory.filters(subject.bench):
        if each.rbw_hz == _MEAN_RBW_HZ:
            return each.noise_bandwidth_factor, True
    analyzer = AnalyzerAbilities.model_validate(memory.abilities.get("analyzer", {}))
    return analyzer.noise_bandwidth_factor, False


def circumstances(
    procedure: Procedure[Any], steps: Sequence[Step], rows: Sequence[Result], memory: Memory
) -> Iterator[Circumstance]:
    subject, spec = procedure.subject, procedure.spec
    yield from _mode(procedure, steps)
    if spec.script in _DIVIDE_BY_K:
        k, measured = noise_bandwidth_factor(subject, memory)
        how = (
            note("{k}, measured", k=f"{k:.3g}") if measured else note("{k}, nominal", k=f"{k:.3g}")
        )
        yield note("Noise bandwidth factor k"), how
    if spec.script == "mitigation":
        level = f"{spec.noise_level_dbm - spec.attenuation_db:.1f}".replace("-", "−")
        yield note("Interferer"), note("White noise, {level} dBm/MHz at the port", level=level)
    turned = subject.bench.has("turntable") or any("turntable" in step.moves for step in steps)
    if spec.script != "elevation" and turned and any(row.pose for row in rows):
        grid = Grid.on(subject.bench)
        search = note(
            "Table in steps of {angle}°, mast in steps of {height} m, then finer in angle",
            angle=f"{grid.step_deg:g}",
            height=f"{grid.height_step_m:g}",
        )
        yield note("Direction search"), search
    if any(
        step.setup.cabling.source == "reference-antenna" for step in steps if step.setup.cabling
    ):
        yield from _reference_antenna(subject, rows)


def _mode(procedure: Procedure[Any], steps: Sequence[Step]) -> Iterator[Circumstance]:
    dut, states = procedure.dut, {step.setup.operation.state for step in steps}
    if getattr(procedure, "state", None) == "receive":
        yield note("DUT's state"), note("Receiving")
        yield note("Declared timing"), _timing(dut.receive_burst)
    elif "transmit" in states:
        yield note("DUT's state"), note("Transmitting")
        if procedure.mode:
            yield note("Mode in the method"), procedure.mode
        yield note("Declared timing"), _timing(dut.burst_in(procedure.name))


def _timing(burst: Burst | None) -> Note:
    if burst is None:
        return note("without a break")
    values = {"length": format_s(burst.length_s), "period": format_s(burst.period_s)}
    if len(burst.starts_s) > 1:
        return note(
            "{count} bursts of {length} every {period}", count=len(burst.starts_s), **values
        )
    return note("bursts of {length} every {period}", **values)


def _reference_antenna(subject: Subject, rows: Sequence[Result]) -> Iterator[Circumstance]:
    antenna, feeder = subject.bench.reference_antenna, subject.bench.generator_feeds
    for at_hz in sorted({row.frequency_hz for row in rows if row.frequency_hz}):
        if antenna and (antenna.gain + feeder.to_reference_antenna).coverage.holds(at_hz):
            figures = note(
                "{gain} dBi at {frequency}, with a feeder loss of {loss} dB",
                gain=f"{antenna.gain.at(at_hz):.2f}",
                frequency=format_hz(at_hz, 5),
                loss=f"{feeder.to_reference_antenna.at(at_hz):.2f}",
            )
            yield note("Reference antenna"), figures


def supply_choice(subject: Subject) -> Note | None:
    """Why the supply's corners were tested, narrowed or left out (1.2)."""
    dut = subject.dut
    if subject.options.purpose != "design":
        return note("Rated voltage only, since no design is being certified.")
    if dut.supply_regulated:
        return note(
            "Rated voltage only. The applicant declares that the radio's own supply moves by 1 % "
            "or less when the rated voltage moves by 10 %."
        )
    if dut.supply_v is None:
        return None
    low_v, high_v = dut.supply_limits_v
    ends = {"low": f"{low_v:g}", "high": f"{high_v:g}"}
    if high_v - low_v < 0.2 * dut.supply_v - 1e-5:
        return note(
            "Rated voltage, {low} V and {high} V. The applicant declares a working range that is "
            "narrower than ±10 %.",
            **ends,
        )
    return note("Rated voltage and ±10 %: {low} V and {high} V.", **ends)
