"""Chooses the frequencies at which the mean power is measured (4.4 3 to 5, note 4)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from certify.analysis.peaks import local_maxima, smoothed, standing_out
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.emissions.broad import ALWAYS_MEASURED
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.tables import Correction

# Maxima that lie nearer than this many RBWs are one emission.
_APART_RBWS = 5
_LINES_AT_MOST = 3


@dataclass(frozen=True)
class MeanSearch:
    """Within one part of the band. `weights` are what may be added to a level: a gain, or none."""

    search: Reading
    band: Band
    pacing: Pacing
    weights: Sequence[Correction]

    def maxima_hz(self) -> list[float]:
        return [self._tops_hz(self.search, weight)[0] for weight in self.weights]

    def highest_means_hz(self, bench: Bench, harmless_dbm: float) -> Iterator[float]:
        """A line can lie under the pulses' peaks and still have the highest mean (4.6 8).

        So wherever the peak search is above `harmless_dbm`, the RMS detector looks again.
        """
        above = self.search.inside(self.band) & (self.search.levels_dbm > harmless_dbm)
        if not above.any():
            return
        low_hz, high_hz = self.search.frequencies_hz[above][[0, -1]].round(-3).tolist()
        margin_hz = _APART_RBWS * self.pacing.rbw_hz
        region = self.band.overlap(Band(low_hz - margin_hz, high_hz + margin_hz)) or self.band
        trace = bench.sweep(self.pacing.rms(region))
        yield from (self._tops_hz(trace, weight)[0] for weight in self.weights)
        # The sweep dilutes a line that comes in bursts, but not one that stays on.
        lines = trace.inside(region) & standing_out(trace.raw_dbm)
        tops = local_maxima(trace.raw_dbm, trace.points_in(margin_hz), lines)
        yield from trace.frequencies_hz[tops[:_LINES_AT_MOST]].tolist()

    def filled_up(self, chosen_hz: Sequence[float], limit_dbm: float) -> list[float]:
        """To the maximum and five more, with the search's highest points over the limit."""
        over_hz = self._tops_hz(self.search, self.weights[-1], limit_dbm)
        first_hz = self.distinct(chosen_hz)
        return self.distinct([*first_hz, *over_hz])[: max(ALWAYS_MEASURED, len(first_hz))]

    def distinct(self, frequencies_hz: Sequence[float]) -> list[float]:
        kept_hz: list[float] = []
        for frequency_hz in frequencies_hz:
            if all(abs(frequency_hz - each) > self.pacing.rbw_hz for each in kept_hz):
                kept_hz.append(frequency_hz)
        return kept_hz

    def _tops_hz(
        self, trace: Reading, weight: Correction, above_dbm: float = -np.inf
    ) -> list[float]:
        """The local maxima, highest first."""
        inside = trace.inside(self.band)
        weighted_dbm = self._smoothed_dbm(trace) + weight.over(trace.frequencies_hz)
        levels_dbm = np.where(inside, weighted_dbm, -np.inf)
        reach = trace.points_in(_APART_RBWS * self.pacing.rbw_hz)
        tops = local_maxima(levels_dbm, reach, levels_dbm > above_dbm)
        return [float(trace.frequencies_hz[top]) for top in tops]

    def _smoothed_dbm(self, trace: Reading) -> Floats:
        power = smoothed(trace.frequencies_hz, trace.raw_dbm, self.pacing.rbw_hz)
        return np.asarray(10 * np.log10(power) + trace.levels_dbm - trace.raw_dbm)
