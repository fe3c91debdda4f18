"""How much of a mask has to be swept: up to the second harmonic, less what is waived."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from certify.errors import InputError, suggestion
from certify.model.bands import EVERY_FREQUENCY, Band
from certify.model.dut import Waiver
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Verdict
from certify.procedures.base import Procedure, Step
from certify.procedures.emissions.mask import MaskSpec

# Below this share of its cut-off, a waveguide passes nothing worth measuring.
_WAVEGUIDE_SHARE = 0.7


@dataclass(frozen=True)
class Extent:
    procedure: Procedure[MaskSpec]

    def swept(self, bands: Iterable[Band], conditions: Conditions) -> list[Band]:
        parts = [part for band in bands if (part := band.overlap(self._required(conditions)))]
        for band, _ in self._waived():
            parts = [rest for part in parts for rest in part.without(band)]
        return parts

    def waiver_steps(self, conditions: Conditions) -> Iterator[Step]:
        """What is left out is printed, with its reason."""
        for band, reason in self._waived():
            row = self.procedure.row(
                "waiver",
                "",
                conditions,
                label=note("Not measured"),
                band_hz=band.edges_hz,
                basis="waived",
                verdict=Verdict.INFO,
            ).noting(reason)
            title = note("Waive {band}", band=band)
            yield self.procedure.calculation(title, conditions, [row], lambda _, r=row: [r])  # type: ignore[misc]

    def _required(self, conditions: Conditions) -> Band:
        dut, band = self.procedure.dut, self.procedure.standard.band
        if not self.procedure.spec.to_second_harmonic:
            return EVERY_FREQUENCY
        width_hz = dut.bandwidth_hz or (dut.chirp.bandwidth_hz if dut.chirp else None)
        top_hz = band.high_hz
        if width_hz and conditions.channel_hz:
            top_hz = min(conditions.channel_hz + width_hz / 2, top_hz)
        return Band(0.0, 2 * top_hz)

    def _waived(self) -> Iterator[tuple[Band, Note]]:
        dut, spec = self.procedure.dut, self.procedure.spec
        lowest_hz = spec.rising[0].range.low_hz
        if spec.waivers_on_filter and dut.waveguide_cutoff_hz:
            start_hz = _WAVEGUIDE_SHARE * dut.waveguide_cutoff_hz
            reason = note(
                "Below 0.7 of the waveguide's cut-off, {frequency}.",
                frequency=format_hz(dut.waveguide_cutoff_hz),
            )
            if start_hz > lowest_hz:
                yield Band(lowest_hz, round(start_hz, -3)), reason
        for waiver in filter(self._applies, dut.waivers):
            if waiver.basis == "filter":
                yield waiver.range, note("Waived behind a filter: {reason}", reason=waiver.reason)
            else:
                yield waiver.range, note("Waived on design data: {reason}", reason=waiver.reason)

    def _applies(self, waiver: Waiver) -> bool:
        standard, spec = self.procedure.standard, self.procedure.spec
        origin = f"{self.procedure.subject.dut_file}: waivers"
        if waiver.procedure not in standard.procedures:
            remedy = suggestion(waiver.procedure, standard.procedures)
            raise InputError(f"{origin}: no procedure '{waiver.procedure}'. {remedy}")
        if waiver.procedure != self.procedure.name:
            return False
        above_hz = spec.waivers_on_design_data_above_hz
        if waiver.basis == "filter" and spec.waivers_on_filter:
            return True
        if waiver.basis == "design data" and above_hz and waiver.range.low_hz >= above_hz:
            return True
        below = f" below {format_hz(above_hz)}" if above_hz else ""
        raise InputError(
            f"{origin}: {standard.name} allows no waiver of '{waiver.procedure}' on "
            f"{waiver.basis}{below}. Remove the waiver of {waiver.range}, or narrow it."
        )
