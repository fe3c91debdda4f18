"""An external harmonic mixer: its bands, and the false responses of having no preselector."""

from dataclasses import dataclass, replace

from certify.model.bands import Band
from certify.sim.detection import Arrival

# At the IF, behind the conversion loss: a mixer of 23 dB that compresses at +3 dBm.
COMPRESSION_DBM = -20.0
OVERLOAD_DBM = -26.0
_NEIGHBOUR_GAIN = 10 ** (-15 / 10)


@dataclass(frozen=True)
class MixerBand:
    tuning: Band
    harmonic: int


BANDS = {
    "Q": MixerBand(Band(33e9, 50e9), 4),
    "U": MixerBand(Band(40e9, 60e9), 4),
    "V": MixerBand(Band(50e9, 75e9), 6),
    "E": MixerBand(Band(60e9, 90e9), 6),
    "W": MixerBand(Band(75e9, 110e9), 8),
    "F": MixerBand(Band(90e9, 140e9), 10),
    "D": MixerBand(Band(110e9, 170e9), 12),
    "G": MixerBand(Band(140e9, 220e9), 16),
}


def false_responses(arrival: Arrival, band: str, if_hz: float) -> list[Arrival]:
    """The display reads n LO + IF, but the mixer answers to every m LO ± IF."""
    harmonic, true_hz = BANDS[band].harmonic, arrival.signal.center_hz
    neighbours = [
        _shown_at(arrival, (true_hz - if_hz) * harmonic / other + if_hz, _NEIGHBOUR_GAIN)
        for other in (harmonic - 1, harmonic + 1)
    ]
    return [_shown_at(arrival, true_hz + 2 * if_hz, 1.0), *neighbours]


def _shown_at(arrival: Arrival, shown_hz: float, gain: float) -> Arrival:
    shift_hz = shown_hz - arrival.signal.center_hz
    return Arrival(
        replace(arrival.signal, center_hz=shown_hz),
        lambda frequencies_hz: gain * arrival.gain(frequencies_hz - shift_hz),
    )
