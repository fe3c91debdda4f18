"""Closes in on one emission: narrower spans for its frequency and peak, zero span for its mean."""

import math
from dataclasses import dataclass, replace

import numpy as np

from certify.analysis import bursts
from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import smoothed
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.emissions.level import Level
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.base import Floats, Mask
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.sweeps import Detector

# Eight bursts in each RBW leave a line at most 0.05 dB off tune.
FINE_BURSTS_PER_RBW = 8
_METHOD_MIN_SAMPLES = 10
_ENOUGH_SAMPLES = 400
_MAX_CAPTURES = 8


@dataclass(frozen=True)
class Located:
    frequency_hz: float
    zoom: Reading
    # Set where the level is only the filter's skirt, from a line in the neighbouring band.
    across_edge: Note | None

    def doubting(self, level: Level, limit_dbm: float) -> Level:
        """`level` as measured here, which fails nothing if it is the neighbour's."""
        if self.across_edge and level.dbm > limit_dbm:
            return replace(level, own_doubts=(*level.own_doubts, self.across_edge))
        return level


@dataclass(frozen=True)
class Probe:
    """Works within `band`, whose `open_edge_hz` belongs to the neighbouring one."""

    band: Band
    open_edge_hz: float
    pacing: Pacing
    zoom_spans_hz: tuple[float, ...]

    def locate(
        self,
        bench: Bench,
        seen_in: Reading,
        frequency_hz: float,
        room_hz: float,
        detector: Detector,
    ) -> Located:
        """Narrows the span step by step (3.4 2, 4), straying less than `room_hz` from the start."""
        zoom, searched_hz = seen_in, seen_in.sweep.band.width_hz
        for span_hz in [each for each in self.zoom_spans_hz[:-1] if each < searched_hz]:
            slack_hz = self._slack_hz(zoom, room_hz)
            around = Band.around(frequency_hz, max(span_hz, round(2 * slack_hz, -3)))
            near = self.band.overlap(around) or self.band
            if detector == "peak":
                zoom = bench.max_hold(self.pacing.search(near))
            else:
                zoom = bench.sweep(self.pacing.rms(near))
            frequency_hz = self._top_hz(zoom, frequency_hz, slack_hz)
        return self.pinpoint(bench, frequency_hz, self._slack_hz(zoom, room_hz), detector)

    def pinpoint(
        self, bench: Bench, frequency_hz: float, slack_hz: float, detector: Detector
    ) -> Located:
        """The last and narrowest span, for an emission known to within `slack_hz`."""
        zoom = self._fine(bench, frequency_hz, detector)
        top_hz = self._top_hz(zoom, frequency_hz, slack_hz)
        to_edge_hz = min(abs(top_hz - edge_hz) for edge_hz in self.band.edges_hz)
        at_edge = to_edge_hz < self.pacing.rbw_hz / 2
        return Located(top_hz, zoom, self._across_edge(zoom, top_hz) if at_edge else None)

    def peak(self, bench: Bench, frequency_hz: float) -> Level:
        return self.peak_in(self._fine(bench, frequency_hz, "peak"), frequency_hz)

    def peak_in(self, zoom: Reading, frequency_hz: float) -> Level:
        near = self._near(zoom, frequency_hz, self.pacing.rbw_hz / 2)
        return Level(zoom.highest(near)[0], frequency_hz, (zoom,))

    def mean(self, bench: Bench, frequency_hz: float) -> Level:
        """The mean within the burst, or of everything where no burst shows (3.4 5 to 8)."""
        sweep = self.pacing.zero_span(frequency_hz, min(bench.analyzer.max_points, 40_001))
        captures = [bench.sweep(sweep)]
        per_burst = self._samples_per_burst(captures[0])
        if per_burst < _ENOUGH_SAMPLES and self.pacing.burst:
            in_all = per_burst * max(1, int(sweep.time_s / self.pacing.burst.period_s))
            more = min(math.ceil(_ENOUGH_SAMPLES / in_all), _MAX_CAPTURES) - 1
            captures += [bench.sweep(sweep) for _ in range(more)]
        powers = [to_power(capture.levels_dbm) for capture in captures]
        gates = [self._gate(power, captures[0].sweep.step_s) for power in powers]
        level = Level(to_db(np.mean(powers)), frequency_hz, tuple(captures))
        if per_burst < _METHOD_MIN_SAMPLES:
            too_few = note(
                "A burst holds only {samples} samples, and the method needs 10. Use an analyzer "
                "with more points, or a DUT mode with a shorter period.",
                samples=f"{per_burst:.0f}",
            )
            level = replace(level, own_doubts=(too_few,))
        gated = [power[gate] for power, gate in zip(powers, gates, strict=True) if gate is not None]
        if not gated:
            return level
        sampled = sweep.detector == "sample"
        within_3db_dbm = bursts.mean_within_3db(np.concatenate(powers)) if sampled else None
        return replace(
            level, dbm=to_db(np.concatenate(gated).mean()), within_3db_dbm=within_3db_dbm
        )

    def _samples_per_burst(self, capture: Reading) -> float:
        burst = self.pacing.burst
        return burst.length_s / capture.sweep.step_s if burst else capture.sweep.points

    def _gate(self, power: Floats, step_s: float) -> Mask | None:
        if burst := self.pacing.burst:
            gate = bursts.gate_of_known_burst(
                power, burst.length_s / step_s, burst.period_s / step_s
            )
            if gate is not None:
                return gate
        # A chirp passing through the filter is no burst.
        return None if self.pacing.modulation_period_s else bursts.gate_of_any_burst(power)

    def _fine(self, bench: Bench, frequency_hz: float, detector: Detector) -> Reading:
        # Centred even at an edge, to see what lies across it.
        around = Band.around(round(frequency_hz, -3), self.zoom_spans_hz[-1])
        sweep = self.pacing.search(around, FINE_BURSTS_PER_RBW, detector)
        return bench.max_hold(sweep) if detector == "peak" else bench.sweep(sweep)

    def _slack_hz(self, reading: Reading, room_hz: float) -> float:
        rbw_hz = self.pacing.rbw_hz
        return max(min(reading.misplaced_hz + rbw_hz, room_hz), 0.75 * rbw_hz)

    def _near(self, zoom: Reading, frequency_hz: float, slack_hz: float) -> Mask:
        inside = zoom.inside(self.band)
        distance_hz = np.where(inside, np.abs(zoom.frequencies_hz - frequency_hz), np.inf)
        return np.asarray(distance_hz <= max(slack_hz, distance_hz.min()))

    def _top_hz(self, zoom: Reading, frequency_hz: float, slack_hz: float) -> float:
        power = smoothed(zoom.frequencies_hz, zoom.raw_dbm, self.pacing.rbw_hz)
        near = self._near(zoom, frequency_hz, slack_hz)
        return float(zoom.frequencies_hz[np.where(near, power, 0.0).argmax()])

    def _across_edge(self, zoom: Reading, top_hz: float) -> Note | None:
        rbw_hz = self.pacing.rbw_hz
        power = smoothed(zoom.frequencies_hz, zoom.raw_dbm, rbw_hz)
        # A weak line shows only as what it adds to the noise.
        power -= np.median(power)
        around = np.abs(zoom.frequencies_hz - top_hz) <= 2.5 * rbw_hz
        index = int(np.where(around, power, 0.0).argmax())
        line_hz = float(zoom.frequencies_hz[index])
        flanks = np.interp([line_hz - 2 * rbw_hz, line_hz + 2 * rbw_hz], zoom.frequencies_hz, power)
        is_line = power[index] > max(4 * flanks.max(), 6 * np.median(np.abs(power)))
        resolution_hz = 1.5 * zoom.sweep.step_hz
        outside_hz = max(self.band.low_hz - line_hz, line_hz - self.band.high_hz)
        beyond = outside_hz > resolution_hz or abs(line_hz - self.open_edge_hz) <= resolution_hz
        if not (is_line and beyond):
            return None
        return note(
            "A line at {frequency} belongs to the neighbouring band, but is so near the edge that "
            "the filter passes it here too. Measure this edge by hand with a narrower RBW.",
            frequency=format_hz(line_hz),
        )
