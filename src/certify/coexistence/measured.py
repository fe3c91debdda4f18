"""Puts a measured device in the place of a study's interferer."""

from collections.abc import Iterator
from dataclasses import dataclass

from certify.coexistence.physics import POWER_UNITS, bandwidth_ratio_db, side_lobe_dbi
from certify.coexistence.run import Row, Run
from certify.coexistence.scenario import Antenna, Interferer, Scenario
from certify.errors import InputError
from certify.model.bands import Band
from certify.model.quantities import Power, format_hz

# Best first: an EIRP needs no assumed antenna, and a peak only bounds the mean.
_PREFERENCE = (("mean", "eirp"), ("peak", "eirp"), ("mean", "port"), ("peak", "port"))
_PLAUSIBLE_DBM = 400


@dataclass(frozen=True)
class Measured:
    interferer: Interferer
    notes: tuple[str, ...]


def measured_interferer(scenario: Scenario, run: Run) -> Measured:
    """The run's strongest emission towards the victim, over channels, ports and supplies."""
    assumed, victim = scenario.interferer, scenario.victim
    if assumed.band is None:
        raise InputError(
            "--run needs to know which devices the study is for. Add their band under "
            '[interferer], such as band = ["57 GHz", "64 GHz"].'
        )
    own_band = Band(*run.standard.band_hz) if run.standard.band_hz else assumed.band
    in_band = own_band.holds(victim.frequency_hz)
    procedure = "power" if in_band else "spurious"
    rows = _levels(run, procedure, victim.frequency_hz)
    stranger_hz = _carrier_outside(run, assumed.band)
    mismatch = (
        f"the study is for devices in {assumed.band}, and this one transmits at "
        f"{format_hz(stranger_hz or 0)}"
    )
    # The study's antenna and spectrum say nothing about another kind of device.
    if stranger_hz and (in_band or not rows or rows[0].reference == "port"):
        raise InputError(
            f"{run.file} does not fit: {mismatch}, with no unwanted EIRP measured at the "
            f"victim's {format_hz(victim.frequency_hz)}. Choose another study or another run."
        )
    if not rows:
        raise InputError(
            f"{run.file} does not fit: it has no measured '{procedure}' level for a victim at "
            f"{format_hz(victim.frequency_hz)}. Measure one with --procedure {procedure}, or "
            "choose another case with --case."
        )
    width_hz = _emission_hz(run, assumed) if in_band else None
    row = max(
        (row for row in rows if row.value is not None),
        key=lambda row: (
            _power(run, row).dbm
            + bandwidth_ratio_db(_power(run, row), width_hz, victim.bandwidth_hz)
        ),
    )
    antenna = _pattern_alone(assumed.antenna) if row.reference == "eirp" else assumed.antenna
    interferer = assumed.model_copy(
        update={
            "power": _power(run, row),
            "bandwidth_hz": width_hz,
            "antenna": antenna,
            "losses_db": {},
        }
    )
    notes = [*_origin(row, interferer), *_doubts(row, rows)]
    if assumed.losses_db:
        notes.append(f"The measured level also replaces: {'; '.join(assumed.losses_db)}.")
    if stranger_hz:
        notes.append(f"Check the study's count, placement and losses: {mismatch}.")
    return Measured(interferer, tuple(notes))


def _levels(run: Run, procedure: str, victim_hz: float) -> list[Row]:
    """The rows of the best kind that has a value; some of them may have none."""
    rows = [row for row in run.results if row.procedure == procedure and row.unit in POWER_UNITS]
    if procedure == "spurious":
        rows = [row for row in rows if row.band_hz and Band(*row.band_hz).holds(victim_hz)]
    for kind in _PREFERENCE:
        alike = [row for row in rows if (row.quantity, row.reference) == kind]
        if any(row.value is not None for row in alike):
            return alike
    return []


def _carrier_outside(run: Run, band: Band) -> float | None:
    carriers_hz = [row.channel_hz for row in run.results]
    carriers_hz += [row.frequency_hz for row in run.results if row.procedure == "power"]
    if run.standard.band_hz and not any(carriers_hz):
        carriers_hz = [Band(*run.standard.band_hz).center_hz]
    return next((each for each in carriers_hz if each and not band.holds(each)), None)


def _emission_hz(run: Run, assumed: Interferer) -> float | None:
    """The narrower of the assumed and the measured width, which is the denser emission."""
    widths_hz = [
        row.value for row in run.results if (row.procedure, row.quantity) == ("obw", "bandwidth")
    ]
    return min((hz for hz in (assumed.bandwidth_hz, *widths_hz) if hz and hz > 0), default=None)


def _power(run: Run, row: Row) -> Power:
    if row.value is None or row.unit is None or abs(row.value) > _PLAUSIBLE_DBM:
        raise InputError(f"{run.file}: {row.value} {row.unit} cannot be a level. Measure again.")
    return Power(row.value, row.unit)


def _pattern_alone(antenna: Antenna) -> Antenna:
    from_peak_db = side_lobe_dbi(antenna) - antenna.gain_dbi
    return antenna.model_copy(update={"gain_dbi": 0.0, "side_lobe_dbi": from_peak_db})


def _origin(row: Row, interferer: Interferer) -> Iterator[str]:
    where = "EIRP" if row.reference == "eirp" else "at the port"
    level = f"{row.value:.2f} {row.unit}, {row.quantity} {where}"
    if row.procedure == "spurious" and row.band_hz:
        yield (
            f"The interferer's power is the run's highest unwanted emission in "
            f"{Band(*row.band_hz)}: {level}. It is taken to fill the victim's channel, "
            "which is the worst case."
        )
    else:
        width_hz = interferer.bandwidth_hz
        spread = f"to be flat over {format_hz(width_hz, 4)} and " if width_hz else ""
        yield (
            f"The interferer's power is the run's: {level}. It is taken {spread}to fall on "
            "the victim's channel."
        )
    if row.reference == "port":
        yield f"The run has no EIRP, so the study's {interferer.antenna.gain_dbi:g} dBi is assumed."


def _doubts(row: Row, rows: list[Row]) -> Iterator[str]:
    if row.quantity == "peak":
        yield "The run has no such mean level, so its peak stands in and overstates the power."
    if row.at_noise_floor:
        yield "That level is the bench's noise floor: the device emits this much at most."
    if row.verdict in ("INCONCLUSIVE", "ERROR"):
        yield f"The run marks that level {row.verdict}: see its test report."
    if any(each.value is None for each in rows):
        yield "The run lacks this level for some conditions, where it may be higher."
