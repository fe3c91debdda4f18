"""Sets the analyzer's input for the most sensitivity that the carrier allows."""

import math
from dataclasses import dataclass

from certify.analysis.levels import power_sum_db, to_db
from certify.instruments.roles import AnalyzerAbilities
from certify.model.dut import Dut
from certify.model.notes import Note, note
from certify.model.paths import Amplifier, SignalPath
from certify.model.sweeps import FrontEnd
from certify.model.tables import Correction

# More than 10 dB under the compression point of every supported analyzer.
MIXER_DBM = -10.0
OVERLOAD_STEP_DB = 10.0
# This far under its 1 dB point, an amplifier has lost about 0.1 dB of gain.
_AMPLIFIER_BACK_OFF_DB = 10.0
# A pulse's peak in the ordinance's 50 MHz, over what 1 MHz shows of it.
PULSE_OVER_MHZ_DB = 34.0
_UNRATED_PEAK_DBM = 10.0
_NARROWEST_UWB_MHZ = 450.0
# The carrier check reads a frame this far over its mean power.
_FRAME_CREST_DB = 6.0
# Above its first band an analyzer mixes with harmonics of its oscillator, and its noise rises.
_FIRST_BAND_ENDS_HZ, _NOISE_RISE_DB_PER_HZ, _MOST_NOISE_RISE_DB = 3.6e9, 0.4e-9, 10.0
THERMAL_DBM_PER_HZ = -174.0


@dataclass(frozen=True)
class Carrier:
    """The wanted emission as a load on the bench: its peak power at the port."""

    frequency_hz: float
    peak_dbm: float
    # What the antenna adds on a radiated path.
    gain_dbi: float = 0.0

    @classmethod
    def declared(cls, dut: Dut, channel_hz: float) -> "Carrier":
        rated = dut.rated_peak_power
        gain = dut.antenna_gain or Correction()
        gain_dbi = gain.at(gain.coverage.nearest(channel_hz))
        peak_dbm, mean = rated.dbm if rated else _UNRATED_PEAK_DBM, dut.rated_mean_power
        if mean and mean.unit == "dBm/MHz":
            # A whole frame can hold more than its peak in 50 MHz.
            share = dut.burst.highest_share(1e-3) if dut.burst else 1.0
            peak_dbm = max(peak_dbm, mean.dbm + to_db(_NARROWEST_UWB_MHZ / share) + _FRAME_CREST_DB)
        return cls(channel_hz, peak_dbm, gain_dbi)

    def after_filters_dbm(self, path: SignalPath) -> float:
        return self.at_instrument_dbm(path) + path.nearest_loss_db(self.frequency_hz, wired=True)

    def at_instrument_dbm(self, path: SignalPath) -> float:
        level_dbm = self.peak_dbm + (self.gain_dbi if path.radiated else 0.0)
        frequency_hz = self.frequency_hz
        return level_dbm - path.rejection_at_db(frequency_hz) - path.nearest_loss_db(frequency_hz)


def front_end(
    path: SignalPath, carrier: Carrier | None, abilities: AnalyzerAbilities, overloads: int = 0
) -> FrontEnd:
    """Each overload so far takes the preamplifier out, or else adds attenuation."""
    level_dbm = carrier.at_instrument_dbm(path) if carrier else -100.0
    fits_preamp = level_dbm + abilities.preamp_gain_db <= MIXER_DBM
    if abilities.preamp and fits_preamp and not path.amplified:
        if not overloads:
            return FrontEnd(MIXER_DBM - abilities.preamp_gain_db, 0.0, preamp=True)
        overloads -= 1
    needed_db = max(level_dbm - MIXER_DBM, 0.0) + overloads * OVERLOAD_STEP_DB
    return attenuated(FrontEnd(MIXER_DBM, 0.0), needed_db, abilities)


def attenuated(base: FrontEnd, extra_db: float, abilities: AnalyzerAbilities) -> FrontEnd:
    step_db = abilities.attenuation_step_db
    wanted_db = step_db * math.ceil((base.attenuation_db + extra_db) / step_db)
    attenuation_db = min(max(wanted_db, 0.0), abilities.max_attenuation_db)
    # The reference level follows, since on some analyzers it sets the converter's range.
    reference_dbm = base.reference_dbm + attenuation_db - base.attenuation_db
    return FrontEnd(min(reference_dbm, abilities.max_reference_dbm), attenuation_db, base.preamp)


def compression_doubts(path: SignalPath, carrier: Carrier | None) -> tuple[Note, ...]:
    """The analyzer's attenuator comes after the amplifier, and cannot show that it compresses."""
    most_dbm = path.mixer.max_output_dbm if path.mixer else None
    if carrier and most_dbm is not None and carrier.at_instrument_dbm(path) > most_dbm:
        return (
            note(
                "The carrier overdrives the mixer of the path '{path}'. Add a pad.", path=path.name
            ),
        )
    limit_dbm = path.amplifier.compression_dbm if path.amplifier else None
    if carrier is None or limit_dbm is None:
        return ()
    level_dbm = carrier.after_filters_dbm(path)
    if level_dbm <= limit_dbm - _AMPLIFIER_BACK_OFF_DB:
        return ()
    return (
        note(
            "The carrier reaches the amplifier of the path '{path}' at {level} dBm, within 10 dB "
            "of its compression point, {compression} dBm, or beyond it. Put a filter ahead of it.",
            path=path.name,
            level=f"{level_dbm:.1f}",
            compression=f"{limit_dbm:g}",
        ),
    )


def has_headroom(path: SignalPath, frequency_hz: float, level_dbm: float) -> bool:
    """Whether pulses that show `level_dbm` in 1 MHz leave the path's amplifier linear."""
    if path.amplifier is None or path.amplifier.compression_dbm is None:
        return True
    at_amplifier_dbm = level_dbm + PULSE_OVER_MHZ_DB - _in_air_db(path, frequency_hz)
    return at_amplifier_dbm <= path.amplifier.compression_dbm


def _in_air_db(path: SignalPath, frequency_hz: float) -> float:
    return path.nearest_loss_db(frequency_hz) - path.nearest_loss_db(frequency_hz, wired=True)


def expected_noise_dbm_per_hz(
    path: SignalPath, frequency_hz: float, carrier: Carrier | None, analyzer_dbm_per_hz: float
) -> float:
    """Mean noise referred to the DUT's port, from the bench file alone."""
    attenuation_db = max(carrier.at_instrument_dbm(path) - MIXER_DBM, 0.0) if carrier else 0.0
    if path.mixer:
        attenuation_db = 0.0
    else:
        rise_db = _NOISE_RISE_DB_PER_HZ * (frequency_hz - _FIRST_BAND_ENDS_HZ)
        analyzer_dbm_per_hz += min(max(rise_db, 0.0), _MOST_NOISE_RISE_DB)
    parts_dbm = [analyzer_dbm_per_hz + attenuation_db + path.nearest_loss_db(frequency_hz)]
    if path.amplified:
        noise_figure_db = (path.amplifier or Amplifier()).noise_figure_db
        parts_dbm.append(THERMAL_DBM_PER_HZ + noise_figure_db + _in_air_db(path, frequency_hz))
    return power_sum_db(parts_dbm)
