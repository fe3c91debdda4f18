"""Takes the outline of an emission, and judges its edges with and without the background."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from certify.analysis.bandwidths import outermost_band, surely_own, without_background
from certify.analysis.levels import NOTHING_DBM
from certify.bench.bench import Bench
from certify.bench.reading import Reading
from certify.measurements.pacing import Pacing
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.figures import Series, series
from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.results import Result

# Only the shape counts here, so the mixer may be driven harder. An overload still ranges back.
HARDER_DB = -6.0
_NOISE_WORTH_A_NOTE = 0.01

EdgeFinder = Callable[[Floats, Floats], Band]


def edge_value(row: Result, edges: Band) -> float:
    by_quantity = {"lower_edge": edges.low_hz, "upper_edge": edges.high_hz}
    return by_quantity.get(row.quantity, edges.width_hz)


@dataclass(frozen=True)
class Outline:
    """`background_dbm` is the same sweep with the DUT off, or an estimate of it."""

    trace: Reading
    background_dbm: Floats
    find_edges: EdgeFinder
    evidence: tuple[int, ...]

    @classmethod
    def take(
        cls, bench: Bench, pacing: Pacing, span: Band, down_db: float, find_edges: EdgeFinder
    ) -> "Outline":
        """Sweeps `span`, then only what is within `down_db` of the top if that is much less."""
        # The shape is what counts, and a mixer's image would widen it.
        bench = bench.attenuated(HARDER_DB).without_images()
        span = span.overlap(bench.path.usable or span) or span
        wide = cls._of(bench, pacing, span, find_edges)
        own_dbm = without_background(wide.trace.levels_dbm, wide.background_dbm)
        emission = outermost_band(wide.trace.frequencies_hz, own_dbm, down_db)
        narrower = span.overlap(Band.around(emission.center_hz, 1.2 * emission.width_hz + 20e6))
        if narrower is None or narrower.width_hz > 0.5 * span.width_hz:
            return wide
        return cls._of(
            bench, pacing, Band(*(round(each, -3) for each in narrower.edges_hz)), find_edges
        )

    @classmethod
    def _of(cls, bench: Bench, pacing: Pacing, span: Band, find_edges: EdgeFinder) -> "Outline":
        trace = bench.max_hold(pacing.outline(span))
        trace = trace.only(trace.inside(span))
        off = bench.with_dut_off().sweep(trace.single_sweep)
        known = np.isfinite(off.levels_dbm)
        off_dbm = np.interp(trace.frequencies_hz, off.frequencies_hz[known], off.levels_dbm[known])
        return cls(trace, off_dbm, find_edges, (*trace.evidence, *off.evidence))

    @property
    def edges(self) -> Band:
        return self.find_edges(self.trace.frequencies_hz, self.trace.levels_dbm)

    @property
    def own_edges(self) -> Band:
        return self.find_edges(self.trace.frequencies_hz, self._own_dbm)

    @property
    def _own_dbm(self) -> Floats:
        return surely_own(self.trace.levels_dbm, self.background_dbm)

    def judged(self, rows: Sequence[Result]) -> Iterator[Result]:
        """Where taking the background away would change a verdict, there is none."""
        edges, own = self.edges, self.own_edges
        # Noise alone has edges too: the ends of the span.
        only_noise = self._own_dbm.max() <= NOTHING_DBM
        for row in rows:
            result = row.judged(edge_value(row, edges), evidence=self.evidence)
            cleaned = row.judged(edge_value(row, own))
            without = format_hz(edge_value(row, own), 5)
            if only_noise:
                result = result.inconclusive(_lost_in_noise())
            elif cleaned.verdict != result.verdict:
                result = result.inconclusive(_set_by_noise(without))
            elif abs(edge_value(row, edges) - edge_value(row, own)) > self._noticeable_hz:
                result = result.noting(
                    note("Noise adds to this figure: without it, about {value}.", value=without)
                )
            yield result.doubted(*self.trace.doubts).unproven(*self.trace.gaps)

    @property
    def noise_share(self) -> float:
        """How much of the width is the background's."""
        if self._own_dbm.max() <= NOTHING_DBM:
            return 1.0
        return abs(self.edges.width_hz - self.own_edges.width_hz) / max(self.edges.width_hz, 1.0)

    @property
    def _noticeable_hz(self) -> float:
        return _NOISE_WORTH_A_NOTE * self.edges.width_hz + 2 * self.trace.sweep.step_hz

    def series(self) -> list[Series]:
        frequencies_hz, levels_dbm = self.trace.frequencies_hz, self.trace.levels_dbm
        edges_hz = self.edges.edges_hz
        return [
            series(note("Max hold"), "trace", frequencies_hz, levels_dbm),
            series(note("Background"), "reference", frequencies_hz, self.background_dbm, most=250),
            series(
                note("Edges"), "marker", edges_hz, np.interp(edges_hz, frequencies_hz, levels_dbm)
            ),
        ]


def _lost_in_noise() -> Note:
    return note("The emission does not rise out of the noise. Use a path with less loss.")


def _set_by_noise(without: str) -> Note:
    return note(
        "This figure is set by noise or an ambient signal: without that it is about {value}. "
        "Use a path with less loss, or with an LNA.",
        value=without,
    )
