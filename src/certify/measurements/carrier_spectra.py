"""What the spectrum around the channel says of the DUT: alive, modulated, and on its channel."""

from dataclasses import dataclass

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import neighbourhood_max, standing_out
from certify.bench.reading import Reading
from certify.model.bands import Band
from certify.model.dut import Dut
from certify.model.notes import Note, note
from certify.model.quantities import format_hz

OVER_NOISE_DB = 6.0
# A peak reading lies 10 to 25 dB over the mean, so one this far under the rating is a leak.
UNDER_RATED_MEAN_DB = 10.0
_FADED_DB = 6.0
# At the end of its 99 % width, a Gaussian spectrum has fallen by 14 dB.
_ENDED_DB = 8.0
_BY_CHANCE_DB = 2.0
# An unmodulated carrier stands this far over its own spurs and phase noise, from this far away.
_BARE_DB, _BARE_RBWS = 20.0, 4.0


@dataclass(frozen=True)
class Spectra:
    """Of `band`, with the DUT on and off."""

    dut: Dut
    band: Band
    on: Reading
    off: Reading

    @property
    def rise_db(self) -> float:
        return self._level_dbm(self.on) - self._level_dbm(self.off)

    @property
    def noise_dbm(self) -> float:
        """What is surely no noise."""
        return float(np.median(self.off.levels_dbm)) + OVER_NOISE_DB

    def _level_dbm(self, spectrum: Reading) -> float:
        """Its top; or its bulk, where an ambient line is as high as the carrier."""
        if self.on.highest()[0] - self.off.highest()[0] >= OVER_NOISE_DB:
            return spectrum.highest()[0]
        # Only every other point holds a burst, so the median could be either signal or noise.
        return float(np.percentile(spectrum.levels_dbm, 75))

    @property
    def watched_hz(self) -> float:
        """At the top, but beside any line on a wide emission, which may stay on between bursts."""
        if self.rise_db < OVER_NOISE_DB:
            return self.band.center_hz
        held_dbm = neighbourhood_max(self.on.levels_dbm, 2)
        lines = standing_out(held_dbm) | standing_out(self.off.levels_dbm)
        clear = neighbourhood_max(lines.astype(float), 4) == 0
        clear &= held_dbm > self.noise_dbm + OVER_NOISE_DB
        is_comb = self.dut.pulse is not None
        return round(self.on.highest(clear if clear.any() and not is_comb else None)[1], -3)

    @property
    def load_dbm(self) -> float:
        on = self.on
        if self.dut.modulation_period_s:
            return on.highest()[0]
        # A noise-like emission is at every frequency at once.
        return to_db(to_power(on.levels_dbm).sum() * on.sweep.step_hz / on.sweep.rbw_hz)

    def silence(self) -> Note | None:
        if self.rise_db >= OVER_NOISE_DB:
            return None
        return note(
            "No carrier was found at {channel}: the DUT is not transmitting, or its signal "
            "does not rise out of the noise. Check its supply, its control and its cable.",
            channel=format_hz(self.band.center_hz),
        )

    def wrong_mode(self) -> Note | None:
        on, channel, (top_dbm, top_hz) = self.on, format_hz(self.band.center_hz), self.on.highest()
        rated = self.dut.rated_mean_power
        least_dbm = rated.dbm - UNDER_RATED_MEAN_DB if rated and rated.unit == "dBm/MHz" else None
        if least_dbm is not None and top_dbm < least_dbm:
            return note(
                "The carrier at {channel} peaks at only {level} dBm, far under the rated power. "
                "Check the DUT's power setting, its cable and the path's loss.",
                channel=channel,
                level=f"{top_dbm:.1f}",
            )
        beside_dbm = on.levels_dbm[
            np.abs(on.frequencies_hz - top_hz) > _BARE_RBWS * on.sweep.rbw_hz
        ]
        nothing_dbm = max(self.noise_dbm, least_dbm or -np.inf)
        is_narrow = np.percentile(beside_dbm, 85) < nothing_dbm
        is_alone = beside_dbm.max() < max(top_dbm - _BARE_DB, nothing_dbm)
        if is_narrow and is_alone and top_dbm > nothing_dbm + OVER_NOISE_DB:
            return note(
                "The DUT sends only an unmodulated carrier, of {level} dBm at {frequency}. Take "
                "it out of its CW test mode, and let it send its normal modulation.",
                level=f"{top_dbm:.0f}",
                frequency=format_hz(top_hz, 4),
            )
        center_hz = float(np.average(on.frequencies_hz, weights=to_power(on.levels_dbm)))
        if abs(center_hz - self.band.center_hz) > 0.39 * self.band.width_hz:
            return note(
                "The DUT transmits, but not on {channel}. Check its channel setting.",
                channel=channel,
            )
        return None

    def wider_than_declared(self, beyond: Reading) -> Note | None:
        """`beyond` begins just above the declared end of the emission."""
        if not beyond.has_levels:
            return None
        # A percentile, so that a single line counts in neither.
        own_dbm, there_dbm = (np.nanpercentile(each.levels_dbm, 90) for each in (self.on, beyond))
        if there_dbm < max(own_dbm - _ENDED_DB, self.noise_dbm):
            return None
        return note(
            "The emission is still strong at {frequency}, beyond the declared bandwidth, so the "
            "sweep ends before its second harmonic. Correct bandwidth in the DUT file.",
            frequency=format_hz(beyond.sweep.start_hz, 4),
        )

    def still_on(self, receiving: Reading) -> Note | None:
        # Only every other point holds a burst, so each stands for its neighbours too.
        held_dbm, on_dbm = neighbourhood_max(receiving.levels_dbm, 2), self.on.levels_dbm
        highest = on_dbm.argsort()[-20:]
        highest = highest[on_dbm[highest] > min(self.noise_dbm, on_dbm.max() - 1)]
        if np.median(held_dbm[highest] - on_dbm[highest]) < -OVER_NOISE_DB / 2:
            return None
        return note(
            "The DUT goes on transmitting when it is set to receive. Check its 'receive' command."
        )

    def faded(self, now: Reading) -> Note | None:
        drop_db = self._level_dbm(self.on) - self._level_dbm(now)
        # A carrier that barely rose out of the noise has not far to fall.
        if drop_db <= min(_FADED_DB, self.rise_db - _BY_CHANCE_DB):
            return None
        return note(
            "The carrier was {drop} dB weaker at the end than at the start, so the DUT may "
            "have stopped during the sweeps. Check its supply and its cable.",
            drop=f"{drop_db:.0f}",
        )
