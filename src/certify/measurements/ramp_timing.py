"""An FMCW sensor's ramps as they were measured, and the on-time that follows from them."""

import math
from dataclasses import dataclass

import numpy as np

from certify.analysis.crossings import most_on_s
from certify.bench.reading import Reading
from certify.measurements.timing import MeasuredBurst
from certify.model.bands import Band
from certify.model.base import Floats
from certify.model.dut import Burst, Chirp
from certify.model.notes import Note, note
from certify.model.quantities import format_hz, format_s

_AS_DECLARED = 0.05
_TEMPLATE_RAMPS = 100
MOST_TURNS = 12


class RampTrain(MeasuredBurst):
    """`ramp_starts_s` are those of one period, or of many where each holds a single ramp."""

    ramp_s: float = 0.0
    slope_hz_per_s: float = 0.0
    ramp_starts_s: tuple[float, ...] = ()
    # The share of the train in which the RF is on.
    on_share: float = 1.0

    @property
    def most_transmitters(self) -> int:
        """That could take turns in it."""
        return min(len(self.ramp_starts_s), MOST_TURNS)


@dataclass(frozen=True, eq=False)
class Ramps:
    """`starts_s` are those in `record`, and repeat after `cycle_s`. Ranges run upwards."""

    band: Band
    time_s: float
    times_s: tuple[float, float]
    starts_s: Floats
    period_s: float
    cycle_s: float
    record: Reading
    # While the strongest transmitter is on, as the analyzer's path reads it.
    power_dbm: float
    powers_dbm: tuple[float, float]
    strongest_db: float
    evidence: tuple[int, ...]
    doubts: tuple[Note, ...]
    # The factor by which the tolerance of the filters' widths may put `times_s` out.
    by_filters: float = 1.0
    # The share of the ramps that surely sweep the whole band.
    whole_share: float = 1.0
    # Some ramps barely rise over the noise, so others may lie in it.
    fades_out: bool = False
    # The share of them that are so weak that they may be a leak.
    faint_share: float = 0.0

    @property
    def widest_times_s(self) -> tuple[float, float]:
        least_s, most_s = self.times_s
        return least_s / self.by_filters, min(most_s * self.by_filters, self.spacing_s)

    @property
    def _spacings_s(self) -> Floats:
        return np.diff(self.starts_s, append=self.starts_s[0] + self.cycle_s)

    @property
    def spacing_s(self) -> float:
        """From start to start, within a train."""
        spacings_s, step_s = self._spacings_s, self.record.sweep.step_s
        usual = spacings_s <= np.percentile(spacings_s, 25, method="lower") + 1.5 * step_s
        return float(spacings_s[usual].mean())

    def longest_spacing_s(self, up_to_s: float) -> float:
        """Within a train, or between trains that are no further apart than this."""
        spacings_s, step_s = self._spacings_s, self.record.sweep.step_s
        uneven = (spacings_s > self.spacing_s + 1.5 * step_s) & (spacings_s < up_to_s)
        return float(spacings_s[uneven].max(initial=self.spacing_s))

    def duty(self, time_s: float) -> float:
        return len(self.starts_s) * time_s / self.cycle_s

    def worst_window(
        self, window_s: float, time_s: float, off_s: float = 0.0
    ) -> tuple[float, float]:
        """The most on-time in it, and when it opens. A gap under `off_s` counts as on-time."""
        spacings_s = self._spacings_s
        within_s = np.where(spacings_s < 1.5 * self.spacing_s, self.spacing_s, spacings_s)
        lengths_s = np.where(within_s - time_s < off_s, within_s, time_s)
        # The starts are known only to a point, so they are set in step again.
        starts_s = self.starts_s[0] + np.cumsum(within_s) - within_s
        on_s = most_on_s(starts_s, lengths_s, float(within_s.sum()), window_s)
        return float(on_s.max()), float(self.starts_s[on_s.argmax()])

    @property
    def train(self) -> RampTrain | None:
        """None for ramps that follow each other with no pause at all."""
        count = max(round(len(self.starts_s) * self.period_s / self.cycle_s), 1)
        if self.duty(self.time_s) > 0.97:
            return None
        spacings_s = np.roll(self._spacings_s, -int(self._spacings_s.argmax()) - 1)[: count - 1]
        spacings_s = np.where(spacings_s < 1.5 * self.spacing_s, self.spacing_s, spacings_s)
        starts_s = np.r_[0.0, np.cumsum(spacings_s)]
        length_s = float(f"{starts_s[-1] + self.time_s:.4g}")
        if count == 1 and self.period_s < 1e-3:
            starts_s = self.period_s * np.arange(_TEMPLATE_RAMPS)
        return RampTrain.model_construct(
            length_s=length_s,
            period_s=self.period_s,
            starts_s=(0.0,),
            lengths_s=(length_s,),
            ramp_s=self.time_s,
            slope_hz_per_s=self.band.width_hz / self.time_s,
            ramp_starts_s=tuple(starts_s.tolist()),
            on_share=min(count * self.time_s / length_s, 1.0),
        )

    def mismatch(self, chirp: Chirp, burst: Burst | None, turns: int) -> Note | None:
        """An antenna that is on alone may send only its own one of so many `turns`."""
        train, duty = self.train, self.duty(self.time_s)
        declared_duty = (burst.duty if burst else 1.0) * chirp.time_s / chirp.spacing_s
        if burst:
            count = (burst.length_s - chirp.time_s) / chirp.spacing_s + 1
            declared_duty = len(burst.starts_s) * count * chirp.time_s / burst.period_s
        pairs = [
            (self.band.width_hz, chirp.bandwidth_hz),
            (self.time_s, chirp.time_s),
            (duty, min(declared_duty, declared_duty / turns, key=lambda each: abs(each - duty))),
            *([(train.period_s, burst.period_s)] if train and burst else []),
        ]
        if all(abs(found / declared - 1) <= _AS_DECLARED for found, declared in pairs):
            return None
        return note(
            "The DUT sweeps {width} in {time}, and its RF is on for {duty} % of the time, which "
            "is not what its file declares. The measured timing was used.",
            width=format_hz(self.band.width_hz, 3),
            time=format_s(float(f"{self.time_s:.3g}")),
            duty=f"{100 * duty:.3g}",
        )

    def as_declared(
        self, chirp: Chirp, burst: Burst | None, window_s: float
    ) -> tuple[float, float]:
        """The number of declared ramps over the number that showed, and their worst window."""
        burst = burst or self.train
        # A ramp that did not show can lie only in a gap that is long enough.
        spacing_s = self.spacing_s / max(self.spacing_s // self.widest_times_s[0], 1)
        spacing_s = max(spacing_s, chirp.spacing_s)
        starts_s, period_s = np.zeros(1), spacing_s
        if burst:
            count = max(math.floor((burst.length_s - chirp.time_s) / spacing_s + 0.5), 0) + 1
            starts_s = np.add.outer(burst.starts_s, spacing_s * np.arange(count)).ravel()
            period_s = burst.period_s
        on_s = most_on_s(starts_s, np.full(len(starts_s), chirp.time_s), period_s, window_s)
        return len(starts_s) / period_s * self.cycle_s / len(self.starts_s), float(on_s.max())
