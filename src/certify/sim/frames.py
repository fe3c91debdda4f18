"""The chips of an IEEE 802.15.4z HRP frame, and the spectrum of its pulse."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from certify.model.base import FileModel, Floats
from certify.model.quantities import Decibels

CHIP_RATE_HZ = 499.2e6
# Preamble codes 9 and 25.
PREAMBLE_CODES = {
    "bprf": "+00+000-0--00--+0+0+00-+-++0+0000++-000+00-00--0-+0+0--0-+++0++0"
    "00+-0+00-0++-0+++00-+00+0+0-0++-+--+000000+00000-+0000-0-000--+",
    "hprf": "-0++++--+--+-++++-+---++--++++++-++-+00+--+0--+0"
    "+++++--+++--0--0+-+----0-+-+-+0+--++-+-+++0",
}
_SFD = (-1, -1, -1, 1, -1, -1, 1, -1)
_PREAMBLE_SPREADING = 4
_STS_CHIPS, _STS_GAP_CHIPS = 64 * 512, 512
_PHR_SYMBOLS = 21
_PARITY_BITS, _BLOCK_BITS = 48, 330
_HPRF_TAIL_BITS = 12
# A raised-cosine spectrum with a roll-off of 0.5 is 10 dB down this far beyond its -3 dB point.
_TEN_DB_OVER_THREE_DB = 0.5 + math.acos(-0.8) / math.pi
_SIDE_LOBE_OFFSET_HZ, _SIDE_LOBE_WIDTH_HZ = 520e6, 200e6


class Frame(FileModel):
    """`[simulate.frame]`: what each burst of a UWB radio holds."""

    mode: Literal["bprf", "hprf"] = "bprf"
    preamble: int = Field(64, ge=16, le=1024)
    sts: bool = True
    # In octets. With none, the frame has no PHR either.
    payload: int = Field(20, ge=0, le=1023)
    shape: Literal["rrc", "gaussian"] = "rrc"
    # How far the side lobes lie under the top of the spectrum.
    side_lobes: Decibels | None = None
    # So many frames with different random parts take turns, one in each period.
    distinct: int = Field(1, ge=1, le=8)
    seed: int = Field(0, ge=0)

    @property
    def length_s(self) -> float:
        return len(self.chips(0)) / CHIP_RATE_HZ

    @property
    def structure(self) -> "Frame":
        """Without what leaves the chips as they are, so that such frames share their tables."""
        return self.model_copy(update={"shape": "rrc", "side_lobes": None, "distinct": 1})

    def chips(self, number: int) -> Floats:
        """Each chip is 1, -1 or 0."""
        return _chips(self.structure, number)

    def pulse_power(self, offsets_hz: Floats, width_10db_hz: float) -> Floats:
        """The pulse's power spectrum, which is 1 at the carrier."""
        away = np.abs(offsets_hz) / (width_10db_hz / 2)
        if self.shape == "gaussian":
            power = 10.0 ** -np.minimum(away**2, 30)
        else:
            into_roll_off = np.clip(away * _TEN_DB_OVER_THREE_DB - 0.5, 0, 1)
            power = np.cos(math.pi / 2 * into_roll_off) ** 2
        if self.side_lobes is not None:
            beside = np.abs(np.abs(offsets_hz) - _SIDE_LOBE_OFFSET_HZ) / _SIDE_LOBE_WIDTH_HZ
            lobe = np.cos(math.pi * np.minimum(beside, 0.5)) ** 2
            power = power + 10 ** (-abs(self.side_lobes) / 10) * lobe
        return np.asarray(power)

    def reach_hz(self, width_10db_hz: float) -> float:
        """Further from the carrier, nothing is left that any limit could notice."""
        own_hz = width_10db_hz * (1.6 if self.shape == "gaussian" else 0.58)
        lobes_hz = _SIDE_LOBE_OFFSET_HZ + _SIDE_LOBE_WIDTH_HZ / 2
        return own_hz if self.side_lobes is None else max(own_hz, lobes_hz)


@lru_cache(maxsize=32)
def _chips(frame: Frame, number: int) -> Floats:
    random = np.random.default_rng([frame.seed, number])
    code = np.array(["-0+".index(each) - 1 for each in PREAMBLE_CODES[frame.mode]])
    symbol = _spread(code, _PREAMBLE_SPREADING)
    parts = [np.kron([1] * frame.preamble + list(_SFD), symbol)]
    if frame.sts:
        spacing, gap = 8 if frame.mode == "bprf" else 4, np.zeros(_STS_GAP_CHIPS)
        parts += [gap, _spread(_signs(random, _STS_CHIPS // spacing), spacing), gap]
    if frame.payload:
        bits = 8 * frame.payload + _PARITY_BITS * math.ceil(8 * frame.payload / _BLOCK_BITS)
        if frame.mode == "bprf":
            parts += [_hopping(random, _PHR_SYMBOLS, 64), _hopping(random, bits, 8)]
        else:
            groups = 2 * (_PHR_SYMBOLS + bits + _HPRF_TAIL_BITS)
            pulses = _spread(_signs(random, 8 * groups), 2).reshape(groups, 16)
            parts.append(np.pad(pulses, ((0, 0), (0, 16))).ravel())
    return np.concatenate(parts).astype(np.float64)


def _signs(random: Generator, count: int) -> Floats:
    return np.asarray(random.choice([-1.0, 1.0], count))


def _spread(pulses: Floats, spacing: int) -> Floats:
    return np.asarray(np.kron(pulses, np.eye(spacing)[0]), dtype=np.float64)


def _hopping(random: Generator, symbols: int, burst: int) -> Floats:
    """One burst of adjacent pulses in each symbol of eight slots, four of which are guards."""
    slots = np.zeros((symbols, 8, burst))
    chosen = random.choice([0, 1, 4, 5], symbols)
    slots[np.arange(symbols), chosen] = _signs(random, symbols * burst).reshape(symbols, burst)
    return slots.ravel()
