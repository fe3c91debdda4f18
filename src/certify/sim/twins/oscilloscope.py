"""An oscilloscope's converter: noise, quantisation and clipping."""

import math

import numpy as np

from certify.model.base import Floats
from certify.sim.scpi import NoReply, ScpiError, SimulatedInstrument, block
from certify.sim.voltages import Probe

# Keysight's 16-bit codes. Those of the screen stay below the three with a meaning.
EDGE_CODE = 30720
HOLE, CLIPPED_LOW, CLIPPED_HIGH = 31232, 31744, 32256
_NOISE_OF_SCREEN = 0.005


class SimulatedOscilloscope(SimulatedInstrument):
    """Data-sheet figures here are typical of the class, not of one model."""

    bandwidth_hz: float
    response_order: int
    bits: int
    noise_v: float

    def preset(self) -> None:
        self.points, self.little_endian, self.armed = 1024.0, False, False
        # As shares of the way to the screen's edge. NaN is a hole.
        self.record: Floats | None = None

    @property
    def peak_v(self) -> float:
        raise NotImplementedError

    def wait(self) -> None:
        if self.armed:
            raise NoReply

    def probe(self) -> Probe:
        world = self.world
        detector = world.bench.path(world.cabling.path).detector
        arrivals = world.at_input("oscilloscope")[0]
        return Probe(arrivals, detector, self.bandwidth_hz, self.response_order, world.random)

    @property
    def total_noise_v(self) -> float:
        return math.hypot(self.noise_v, _NOISE_OF_SCREEN * self.peak_v)

    def convert(self, volts: Floats) -> Floats:
        levels = 2 ** (self.bits - 1)
        noisy_v = self.world.random.normal(volts, self.total_noise_v)
        return np.asarray(np.round(noisy_v / self.peak_v * levels) / levels)

    def stored(self) -> Floats:
        if self.record is None:
            raise ScpiError(-230, "Data corrupt or stale")
        return self.record

    def as_block(self, codes: Floats) -> bytes:
        return block(codes.round().astype("<i2" if self.little_endian else ">i2").tobytes())

    def keysight_block(self) -> bytes:
        record = self.stored()
        special = [np.isnan(record), record > 1, record < -1]
        codes = np.select(special, [HOLE, CLIPPED_HIGH, CLIPPED_LOW], record * EDGE_CODE)
        return self.as_block(codes)
