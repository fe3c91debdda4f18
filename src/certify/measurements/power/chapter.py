"""The results of the power chapter: its rows, the antenna gain, and how a level is judged (4.5)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from certify.analysis.levels import moving_mean, to_power
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.reading import Reading
from certify.measurements.emissions.level import Kind, Level
from certify.measurements.in_band import InBandChapter
from certify.measurements.power.judging import (
    DEVIATION_LABELS,
    Judgement,
    deviation_percent,
    judged_over_background,
    summed,
)
from certify.measurements.power.level_check import LevelCheck
from certify.measurements.power.one_ms_mean import WINDOW_S
from certify.measurements.power.spec import UNITS, MeanBand, PowerSpec
from certify.model.bands import Band
from certify.model.figures import Figure, series
from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Conditions, Result, Verdict, combined
from certify.model.standard import Reference
from certify.model.tables import Correction


@dataclass(frozen=True)
class PortLevel:
    """A power at the port, as the antenna's chapter needs it."""

    dbm: float
    limit_dbm: float
    frequency_hz: float | None = None
    in_doubt: bool = False


class PowerChapter(InBandChapter[PowerSpec]):
    spec_model = PowerSpec
    title = note("Antenna power")

    @property
    def mean_bands(self) -> list[MeanBand]:
        return sorted(self.spec.mean_bands.values(), key=lambda each: each.range)

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        reference = self.standard.reference
        means = [self.mean_row(each, reference, conditions) for each in self.mean_bands]
        deviations = [self._deviation_row(quantity, conditions) for quantity in UNITS]
        return [self.peak_row(reference, conditions), *means, *deviations]

    def peak_row(self, reference: Reference, conditions: Conditions) -> Result:
        limit_dbm = self.spec.peak_limit.dbm
        return self._level_row("peak", self.standard.band, limit_dbm, reference, conditions)

    def mean_row(self, part: MeanBand, reference: Reference, conditions: Conditions) -> Result:
        return self._level_row("mean", part.range, part.limit_dbm, reference, conditions)

    def _level_row(
        self, quantity: str, band: Band, limit: float, reference: Reference, conditions: Conditions
    ) -> Result:
        where = {"reference": reference, "band_hz": band.edges_hz, "upper_limit": limit}
        return self.row(quantity, UNITS[quantity], conditions, **where)

    def _deviation_row(self, quantity: str, conditions: Conditions) -> Result:
        return self.row(
            f"{quantity}_deviation",
            "%",
            conditions,
            label=DEVIATION_LABELS[quantity],
            band_hz=self.standard.band.edges_hz,
            upper_limit=self.spec.above_rated_percent,
            source=self.spec.tolerance_source,
        )

    def rated_dbm(self, quantity: str) -> float:
        return self.subject.rated_dbm(f"rated_{quantity}_power", UNITS[quantity])

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        return summed(rows) if self.dut.ports_transmit_together else combined(rows)

    def gain(self, bench: Bench, conditions: Conditions) -> Correction:
        """As measured in this run, or else as declared."""
        gain: Correction | None = bench.memory.facts.get(("gain", conditions.port))
        if gain is None and self.dut.antenna_gain is None:
            raise Unmeasurable(
                note("The antenna gain was neither measured nor declared. Give antenna_gain.")
            )
        gain = gain or self.subject.gain_to("eirp")
        if not gain.coverage.covers(self.standard.band):
            raise Unmeasurable(
                note(
                    "The antenna gain is known only for {coverage}, not for all of {band}. "
                    "Extend its table.",
                    coverage=gain.coverage,
                    band=self.standard.band,
                )
            )
        return gain

    def judge(
        self,
        bench: Bench,
        row_for: Callable[[Reference], Result],
        level: Level,
        background: Callable[[], Level],
        kind: Kind,
        gain: Correction,
        rbw_hz: float,
    ) -> Iterator[Result]:
        """At the port; as EIRP where the limit is, or the antenna has gain; against the rating."""
        gain_dbi, own = gain.at(level.frequency_hz), row_for(self.standard.reference)
        quantity, conditions = own.quantity, own.conditions
        rated_dbm = self.rated_dbm(quantity)
        deviation = partial(deviation_percent, rated_dbm=rated_dbm)
        judgements = [Judgement(self._deviation_row(quantity, conditions), deviation)]
        if self.standard.reference == "port":
            judgements.append(Judgement(own, lambda dbm: dbm))
        if self.standard.reference == "eirp" or self._has_gain(bench, gain):
            judgements.append(Judgement(row_for("eirp"), lambda dbm: dbm + gain_dbi))
        for result in judged_over_background(level, judgements, background, kind):
            if result.reference != "port":
                result = result.detailing("port", note("At the port"), level.dbm, own.unit)
            if result.reference == "eirp":
                result = result.detailing("gain", note("Antenna gain"), gain_dbi, "dBi")
            if result.reference is None:
                result = result.detailing("rated", note("Rated"), rated_dbm, own.unit)
            else:
                _remember(bench, result, level)
            yield LevelCheck(self, conditions).watching(bench, result, rbw_hz)

    def _has_gain(self, bench: Bench, gain: Correction) -> bool:
        """A sum over ports needs the EIRP of each, even if only one antenna has gain."""
        others = self.dut.ports if self.dut.ports_transmit_together else ()
        gains = [gain, *(bench.memory.facts.get(("gain", port), gain) for port in others)]
        return any(each.over(self.standard.band.grid()).max() > 0 for each in gains)

    def peak_figure(
        self, conditions: Conditions, search: Reading, added_db: float, gain: Correction
    ) -> Figure:
        is_eirp = self.standard.reference == "eirp"
        levels_dbm = search.levels_dbm + added_db + is_eirp * gain.over(search.frequencies_hz)
        limits_dbm = [self.spec.peak_limit.dbm] * 2
        return self.figure(
            note("Peak power"),
            conditions,
            "Hz",
            UNITS["peak"] + (" EIRP" if is_eirp else ""),
            series(note("Max hold"), "trace", search.frequencies_hz, levels_dbm, most=500),
            series(note("Peak limit"), "limit", self.standard.band.edges_hz, limits_dbm),
        )

    def window_figure(self, conditions: Conditions, level: Level) -> Figure:
        capture = level.readings[0]
        step_s = capture.sweep.step_s
        times_s = step_s * np.arange(len(capture.levels_dbm))
        window = max(1, round(WINDOW_S / step_s))
        start_s = float(times_s[moving_mean(to_power(capture.levels_dbm), window).argmax()])
        window_s, label = (start_s, start_s + WINDOW_S), note("Zero span, at the port")
        return self.figure(
            note(
                "The highest millisecond, at {frequency}", frequency=format_hz(level.frequency_hz)
            ),
            conditions,
            "s",
            UNITS["mean"],
            series(note("1 ms window"), "span", window_s),
            series(label, "trace", times_s, capture.levels_dbm, most=600, troughs=True),
            series(note("Mean over the window"), "second-limit", window_s, [level.dbm] * 2),
        )


def _remember(bench: Bench, result: Result, level: Level) -> None:
    if result.upper_limit is not None:
        in_doubt = result.verdict == Verdict.INCONCLUSIVE
        found = PortLevel(level.dbm, result.upper_limit, level.frequency_hz, in_doubt)
        key = ("power", result.quantity, result.conditions)
        bench.memory.facts[key] = (*bench.memory.facts.get(key, ()), found)
