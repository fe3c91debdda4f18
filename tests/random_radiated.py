"""Random devices that radiate a line near a limit, in any azimuth and either polarisation."""

import random
from dataclasses import dataclass, replace

from random_sensors import SensorScene, line_near, random_sensor
from scene_parts import (
    KEYSIGHT,
    ROHDE,
    SPAN_ACCURACY,
    TOLERATED_HZ,
    Scene,
    limits_of,
    spread,
    spur_of,
)
from sensors import GAIN_DBI
from support import sim_bench

RADIATED_KINDS = {"radiated-spurious": 3, "radiated-receiver": 1, "radiated-cabinet": 2}
RADAR = "jp-uwb-radar"
NARROWEST_LOBE_DEG = 15.0
# The method's mast reaches 9.5° at 3 m.
MOST_TILT_DEG = 8.0
# The rest leaves the board, which has a pattern of its own.
BY_THE_ANTENNA_SHARE = 0.35


@dataclass(frozen=True, kw_only=True)
class RadiatingSensor(SensorScene):
    """Its `emissions` are levels at the port: the EIRP, less the gain outside the band."""

    outer_gain_dbi: float
    lobe: dict

    @property
    def procedure(self):
        return self.kind.removeprefix("radiated-")

    @property
    def over_the_air(self):
        return True

    def _device_particulars(self):
        return [*super()._device_particulars(), f"{self.outer_gain_dbi} dBi", f"lobe {self.lobe}"]

    def _spurs(self):
        state = "receive" if self.procedure == "receiver" else "transmit"
        return [
            spur_of(replace(x, mean_dbm=x.mean_dbm + x.cabinet * self.outer_gain_dbi), state)
            for x in self.emissions
        ]

    def _dut_table(self):
        table = super()._dut_table()
        outer, inner = f"{self.outer_gain_dbi} dBi", f"{GAIN_DBI} dBi"
        table["antenna_gain"] = {"30 MHz": outer, "57 GHz": outer, "57.5 GHz": inner}
        table["antenna_gain"] |= {"63.5 GHz": inner, "64 GHz": outer, "140 GHz": outer}
        table["simulate"]["cabinet" if self.emissions[0].cabinet else "antenna"] = self.lobe
        return table


@dataclass(frozen=True)
class RadiatingRadar(Scene):
    """Its `emissions` are the cabinet's EIRP."""

    @property
    def procedure(self):
        return "cabinet"

    @property
    def over_the_air(self):
        return True

    def _device_particulars(self):
        return [f"simulate {self._dut_table()['simulate']}"]

    def _bench_table(self):
        return sim_bench(self.analyzer)


def radiated_scene(dice, standard, kind):
    lobe = {
        "azimuth": f"{dice.uniform(0, 360):.1f} deg",
        "beamwidth": f"{spread(dice, NARROWEST_LOBE_DEG, 120):.1f} deg",
        "side_lobes": f"{dice.uniform(10, 25):.1f} dB",
        "polarization": dice.choice("VH"),
    }
    limit, line = _line(dice, standard)
    common = {
        "limits": (limit,),
        "analyzer": dice.choice([KEYSIGHT, ROHDE]),
        "span_error": dice.uniform(-SPAN_ACCURACY, SPAN_ACCURACY),
    }
    tilt_deg = random.Random(f"tilt {lobe}").uniform(-MOST_TILT_DEG, MOST_TILT_DEG)
    lobe |= {"elevation": f"{tilt_deg:.1f} deg", "elevation_beamwidth": lobe["beamwidth"]}
    if standard == RADAR:
        emissions, dut = (replace(line, cabinet=True),), {"simulate": {"cabinet": lobe}}
        return RadiatingRadar(standard, kind, emissions=emissions, dut=dut, **common)
    return RadiatingSensor(
        standard,
        kind,
        emissions=(replace(line, cabinet=dice.random() >= BY_THE_ANTENNA_SHARE),),
        sensor=random_sensor(dice, standard),
        outer_gain_dbi=round(dice.uniform(-8, GAIN_DBI), 1),
        lobe=lobe,
        **common,
    )


def _line(dice, standard):
    """The receiver's and the cabinet's masks are that of unwanted emissions."""
    while True:
        limit, line = line_near(dice, dice.choice(limits_of(standard, "spurious")))
        if not any(low_hz < line.frequency_hz < high_hz for low_hz, high_hz in TOLERATED_HZ):
            return limit, line
