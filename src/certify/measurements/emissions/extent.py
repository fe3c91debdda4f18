"""How much of a mask has to be swept: up to the second harmonic, less what is waived."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from certify.bench.bench import Bench
from certify.errors import InputError, suggestion
from certify.measurements.emissions.mask import MaskSpec
from certify.measurements.procedure import Procedure, Step
from certify.model.bands import Band
from certify.model.dut import Waiver
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result, Verdict

# Below this share of its cut-off, a waveguide passes nothing worth measuring.
_WAVEGUIDE_SHARE = 0.7


@dataclass(frozen=True)
class Extent:
    procedure: Procedure[MaskSpec]

    def swept(self, bands: Iterable[Band], conditions: Conditions) -> list[Band]:
        parts = list(filter(None, map(self.asked_of, bands)))
        for band, _ in self._left_out(conditions):
            parts = [rest for part in parts for rest in part.without(band)]
        return parts

    def asked_of(self, band: Band) -> Band | None:
        """All of it up to the standard's stop, unless the run is confined to one range."""
        low_hz, high_hz = self.procedure.subject.options.band_hz or (0.0, math.inf)
        return band.overlap(Band(low_hz, min(high_hz, self._stop_hz)))

    @property
    def _stop_hz(self) -> float:
        """By the highest channel (47 CFR 15.33(a))."""
        top_hz = max(self.procedure.dut.channels_hz)
        stops = (each for each in self.procedure.spec.stops if top_hz < each.below_hz)
        stop = min(stops, key=lambda each: each.below_hz, default=None)
        return min(stop.harmonic * top_hz, stop.at_most_hz) if stop else math.inf

    def waiver_steps(self, conditions: Conditions) -> Iterator[Step]:
        """What is left out is printed, with its reason."""
        for band, reason in self._left_out(conditions):
            if not self.asked_of(band):
                continue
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
            yield self.procedure.calculation(title, conditions, [row], partial(_shown, row))

    def declared_end_hz(self, conditions: Conditions) -> float | None:
        """Where `bandwidth` says that the emission ends, if that shortens the sweep."""
        dut, spec = self.procedure.dut, self.procedure.spec
        # Only `bandwidth` shortens the sweep: a [chirp] that is declared too narrow must not.
        if not (spec.to_second_harmonic and dut.bandwidth_hz and conditions.channel_hz):
            return None
        top_hz = conditions.channel_hz + dut.bandwidth_hz / 2
        return top_hz if top_hz < self.procedure.standard.band.high_hz else None

    def _left_out(self, conditions: Conditions) -> Iterator[tuple[Band, Note]]:
        yield from self._waived()
        spec = self.procedure.spec
        top_hz = self.declared_end_hz(conditions) or self.procedure.standard.band.high_hz
        end_hz = spec.rising[-1].range.high_hz
        if spec.to_second_harmonic and 2 * top_hz < end_hz:
            reason = note(
                "Beyond the second harmonic of an emission that ends at {frequency}.",
                frequency=format_hz(top_hz),
            )
            yield Band(2 * top_hz, end_hz), reason

    def _waived(self) -> Iterator[tuple[Band, Note]]:
        dut, spec = self.procedure.dut, self.procedure.spec
        lowest_hz = spec.rising[0].range.low_hz
        if spec.waivers_on_filter and dut.waveguide_cutoff_hz:
            if dut.waveguide_cutoff_hz >= min(dut.channels_hz):
                raise InputError(
                    f"{self.procedure.subject.dut_file}: waveguide_cutoff: a waveguide that cuts "
                    f"off at {format_hz(dut.waveguide_cutoff_hz)} would not pass the DUT's own "
                    "channel. Correct it."
                )
            start_hz = _WAVEGUIDE_SHARE * dut.waveguide_cutoff_hz
            reason = note(
                "Below 0.7 of the waveguide's cut-off, {frequency}.",
                frequency=format_hz(dut.waveguide_cutoff_hz),
            )
            if start_hz > lowest_hz:
                yield Band(lowest_hz, round(start_hz, -3)), reason
        for waiver in filter(self._applies, dut.waivers):
            why = (
                note("Waived behind a filter: {reason}", reason=waiver.reason)
                if waiver.basis == "filter"
                else note("Waived on design data: {reason}", reason=waiver.reason)
            )
            parts = [waiver.range]
            for kept in (each.range for each in spec.rising if not each.waivable):
                parts = [rest for part in parts for rest in part.without(kept)]
            yield from ((part, why) for part in parts)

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
            if any(map(waiver.range.holds, self.procedure.dut.channels_hz)):
                raise InputError(
                    f"{origin}: a filter that rejects {waiver.range} would not pass the DUT's own "
                    "channel. Narrow the range."
                )
            return True
        if waiver.basis == "design data" and above_hz and waiver.range.low_hz >= above_hz:
            return True
        below = f" below {format_hz(above_hz)}" if above_hz else ""
        raise InputError(
            f"{origin}: {standard.name} allows no waiver of '{waiver.procedure}' on "
            f"{waiver.basis}{below}. Remove the waiver of {waiver.range}, or narrow it."
        )


def _shown(row: Result, bench: Bench) -> list[Result]:
    return [row]
