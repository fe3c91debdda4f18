"""One quantity in one band: its limit, the traces that bear on it, and how more are taken."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from certify.measurements.emissions.envelope import PAD_DB, Envelope
from certify.measurements.emissions.looks import Look
from certify.measurements.emissions.quantities import Quantity
from certify.measurements.traces import Trace, Traces, Wanted
from certify.model.bands import Band
from certify.model.base import Mask
from certify.model.dut import DutState
from certify.model.paths import SignalPath
from certify.model.stimulus import Pose
from certify.model.sweeps import Sweep
from certify.model.tables import Correction

_MOST_PAD_DB = 30.0


@dataclass(frozen=True)
class Screen:
    """What wider filters have shown to lie under the limit, and the most that it can be there."""

    cleared: tuple[Band, ...] = ()
    # Cleared for every row of the band, so that the method's RBW need not sweep it.
    unswept: tuple[Band, ...] = ()
    looks: tuple[Look, ...] = ()
    at_most_dbm: float | None = None
    # It is never cleared, so that the result is read at the method's RBW.
    highest: Band | None = None


@dataclass(frozen=True)
class Scope:
    """`limit_dbm` is for the level at the port plus `gain`."""

    quantity: Quantity
    band: Band
    limit_dbm: float
    traces: Traces
    zoom_spans_hz: tuple[float, ...]
    # On which further sweeps would be taken.
    path: SignalPath | None = None
    gain: Correction = field(default_factory=Correction)
    included_edge: str = "lower"
    state: DutState = "transmit"
    pose: Pose | None = None
    # The wanted emission: it is known to be the DUT's, and its maximum is always measured.
    is_carrier: bool = False
    purpose: str = ""
    extra_attenuation_db: float = 0.0
    suppress_images: bool = False
    # Present in a screened search, which takes a single pass where the method holds the maximum.
    screen: Screen | None = None

    @property
    def rbw_hz(self) -> float:
        return self.quantity.pacing.rbw_hz

    @property
    def reach(self) -> Band:
        return self.path.range if self.path else Band(0.0, 2 * self.band.high_hz)

    @property
    def can_take(self) -> bool:
        """False where the traces at hand are all that there will be."""
        return not (self.traces.saved or self.traces.judged_again)

    @cached_property
    def _own(self) -> list[Trace]:
        return [
            each
            for each in self.traces
            if each.state == self.state and not each.tone
            if self.band.overlap(each.sweep.band)
            or (each.sweep.zero_span and self.band.holds(each.sweep.start_hz))
        ]

    @cached_property
    def looks(self) -> list[Look]:
        return list(filter(None, map(self.quantity.look, self._own)))

    @cached_property
    def sound_looks(self) -> list[Look]:
        """Those that can have missed nothing, and treat a mixer's images as this scope does."""
        suppressed = self.suppress_images
        return [x for x in self.looks if x.sound and x.trace.images_suppressed == suppressed]

    @cached_property
    def envelope(self) -> Envelope:
        return Envelope.of(self.band, self.looks, self.gain, self.quantity.detector)

    @cached_property
    def uncleared(self) -> Mask:
        """The envelope's cells that no wider filter has cleared."""
        cells = np.ones(len(self.envelope.frequencies_hz), dtype=bool)
        for each in self.screen.cleared if self.screen else ():
            cells[self.envelope.cells(each)] = False
        return cells

    def posed(self, pose: Pose) -> "Scope":
        return replace(self, pose=pose, traces=self.traces.where(lambda each: each.pose == pose))

    def span(self, center_hz: float, width_hz: float) -> Band:
        """So wide around the centre, in whole kilohertz, moved or cut to lie within the band."""
        band = self.band
        low_hz = max(min(center_hz - width_hz / 2, band.high_hz - width_hz), band.low_hz)
        return Band(
            max(round(low_hz, -3), band.low_hz), min(round(low_hz + width_hz, -3), band.high_hz)
        )

    def pre_scan(self, band: Band) -> Look | None:
        """The first peak look among those that cover the most of `band`."""

        def covered(look: Look) -> int:
            shared = band.overlap(look.trace.sweep.band)
            return round(20 * shared.width_hz / band.width_hz) if shared else -1

        looks = (each for each in self.looks if each.detector == "peak" and covered(each) >= 0)
        return max(looks, key=lambda each: (not each.doubts, covered(each)), default=None)

    @cached_property
    def captures(self) -> list[Trace]:
        return list(filter(self.quantity.is_capture, self._own))

    def gain_db(self, frequency_hz: float) -> float:
        return self.gain.at(self.gain.coverage.nearest(frequency_hz))

    def port_limit_dbm(self, frequency_hz: float) -> float:
        return self.limit_dbm - self.gain_db(frequency_hz)

    def want(self, sweep: Sweep, hold_db: float | None = None, **more: Any) -> Wanted:
        held = self.quantity.held and sweep.detector == "peak" and not sweep.zero_span
        front_end = self.extra_attenuation_db, self.suppress_images
        wanted = Wanted(sweep, self.state, hold_db if held else None, *front_end, self.pose)
        return replace(wanted, **{"purpose": self.purpose, **more})

    def cleaner(self, band: Band, than: Trace) -> "Scope | None":
        """With less that the receiving side could make by itself; None if there is no way."""
        if than.path.mixer:
            traces = self.traces.where(lambda each: each.images_suppressed)
            cleaner = replace(self, band=band, traces=traces, suppress_images=True)
            return None if self.suppress_images else cleaner
        least_db = than.reading.attenuation_db + PAD_DB / 2
        traces = self.traces.where(lambda each: each.reading.attenuation_db >= least_db)
        extra_db = self.extra_attenuation_db + PAD_DB
        cleaner = replace(self, band=band, traces=traces, extra_attenuation_db=extra_db)
        return cleaner if extra_db <= _MOST_PAD_DB else None
