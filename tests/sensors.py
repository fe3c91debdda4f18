"""Real 60 GHz sensors as DUT files, from their vendors' example configurations."""

from dataclasses import dataclass

from certify.formats.config.loading import overlaid

GAIN_DBI = 5.0
SENSOR = {
    "name": "Sensor",
    "channels": ["60.5 GHz"],
    "ports": [],
    "antenna_gain": f"{GAIN_DBI} dBi",
    "antenna_size": "5 mm",
    "supply": "3.3 V",
    "declarations": {
        "sealed_housing": True,
        "recognises_own_echo": True,
        "stops_transmission": True,
    },
}


@dataclass(frozen=True)
class Fmcw:
    ramp_us: float
    spacing_us: float
    ramps: int
    frame_ms: float
    sweep_mhz: float
    eirp_dbm: float

    @property
    def bandwidth_hz(self):
        return 0.99 * self.sweep_mhz * 1e6

    @property
    def on_percent(self):
        """The most in any 33 ms, by trying a window at each ramp."""
        starts_us = [
            1e3 * self.frame_ms * frame + self.spacing_us * ramp
            for frame in range(2 + int(33 / self.frame_ms))
            for ramp in range(self.ramps)
        ]
        windows_us = (
            sum(min(max(first + 33e3 - x, 0), self.ramp_us) for x in starts_us if x >= first)
            for first in starts_us[: self.ramps]
        )
        return max(windows_us) / 330

    def dut(self, **changes):
        train_us = (self.ramps - 1) * self.spacing_us + self.ramp_us
        own = {
            "standard": "jp-60ghz-fmcw",
            "rated_peak_power": f"{self.eirp_dbm - GAIN_DBI:.3f} dBm",
            "burst": {"length": f"{train_us:.3f} us", "period": f"{self.frame_ms} ms"},
            "chirp": {
                "bandwidth": f"{self.sweep_mhz} MHz",
                "time": f"{self.ramp_us} us",
                "period": f"{self.spacing_us} us",
            },
            "declarations": {"modulation": "fmcw"},
        }
        truth = {key: own[key] for key in ("burst", "chirp")}
        own["simulate"] = truth | {"peak_power": own["rated_peak_power"]}
        return overlaid(overlaid(SENSOR, own), changes)


@dataclass(frozen=True)
class Pulsed:
    width_ns: float
    spacing_ns: float
    burst_ms: float
    frame_ms: float
    eirp_dbm: float

    @property
    def bandwidth_hz(self):
        """Of a Gaussian pulse."""
        return 0.9654e9 / self.width_ns

    @property
    def on_percent(self):
        return 100 * self.burst_ms / 33

    def dut(self, **changes):
        timing = {"width": f"{self.width_ns} ns", "period": f"{self.spacing_ns} ns"}
        own = {
            "standard": "jp-60ghz-pulse",
            "rated_peak_power": f"{self.eirp_dbm - GAIN_DBI:.3f} dBm",
            "burst": {"length": f"{self.burst_ms} ms", "period": f"{self.frame_ms} ms"},
            "pulse": timing | {"shape": "gaussian"},
            "declarations": {"modulation": "pulse"},
        }
        truth = {key: own[key] for key in ("burst", "pulse")}
        own["simulate"] = truth | {"peak_power": own["rated_peak_power"]}
        return overlaid(overlaid(SENSOR, own), changes)


CONFIGURATIONS = {
    "people-counting": Fmcw(59.1, 89.1, 288, 55, 3230, 11.2),
    "2d": Fmcw(24, 31, 64, 100, 3980, 12.2),
    "3d": Fmcw(57.14, 416.14, 48, 100, 4000, 12),
    "low-power-presence": Fmcw(30, 36, 8, 250, 2700, 12),
    "gestures": Fmcw(32, 299.8, 32, 30.04, 4000, 8.5),
    "presence": Fmcw(54.4, 69.45, 16, 100, 460, 8.5),
    "short-pulses": Pulsed(0.27, 51.28, 1.37, 100, 11),
    "long-pulses": Pulsed(2.13, 76.92, 3.1, 83.33, 11),
}
