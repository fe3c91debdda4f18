"""Random 60 GHz sensors with real timing, near their power limits or with a line near the mask."""

import math
from dataclasses import dataclass, replace

from certify.formats.config.loading import overlaid
from scene_parts import (
    KEYSIGHT,
    ROHDE,
    SPAN_ACCURACY,
    Emission,
    Scene,
    db,
    limits_of,
    number,
    spread,
    spur_of,
    standard_table,
    window,
)
from sensors import GAIN_DBI, Fmcw, Pulsed
from support import sim_bench

SENSOR_KINDS = {"sensor-power": 1, "sensor-line": 1}
FMCW, PULSE = "jp-60ghz-fmcw", "jp-60ghz-pulse"
TURNS_SHARE, MISDECLARED_SHARE = 0.3, 0.2
WINDOW_HZ = 300e6
# A Gaussian pulse's energy, over its peak times its width at half power.
GAUSSIAN_AREA = math.sqrt(math.pi / (4 * math.log(2)))


@dataclass(frozen=True, kw_only=True)
class SensorScene(Scene):
    sensor: Fmcw | Pulsed
    gain_dbi: float = GAIN_DBI
    # Transmitters that take turns: each one's level, relative to the sensor's stated power.
    turns_db: tuple[float, ...] = ()
    # The DUT file names them, so that they are measured one by one, over the air, and summed.
    named: bool = False
    oscilloscope: bool = True
    # What the DUT file gets wrong. `dut` holds what it says instead.
    mistake: str | None = None

    @property
    def procedure(self):
        return "power" if self.kind == "sensor-power" else "spurious"

    @property
    def over_the_air(self):
        return self.named

    @property
    def antennas(self):
        return [f"TX{count + 1}" for count in range(len(self.turns_db) * self.named)]

    def peak_dbm(self, antenna=None):
        """At the port: of one antenna, or of the device."""
        stated_dbm = self.sensor.eirp_dbm - GAIN_DBI
        if antenna in self.antennas:
            return stated_dbm + self.turns_db[self.antennas.index(antenna)]
        if self.named:
            return stated_dbm + db(sum(10 ** (each / 10) for each in self.turns_db))
        return stated_dbm + max(self.turns_db, default=0.0)

    def truth_dbm(self, result):
        if self.procedure != "power":
            return super().truth_dbm(result)
        if result.quantity not in ("mean", "peak"):
            return None
        level_dbm = self.peak_dbm(result.conditions.port)
        level_dbm += self.gain_dbi if result.reference == "eirp" else 0.0
        if result.quantity == "mean":
            level_dbm += db(GAUSSIAN_AREA * self.sensor.width_ns / self.sensor.spacing_ns)
        return level_dbm, level_dbm

    def _device_particulars(self):
        turns = [f"turns {self.turns_db}{' named' * self.named}"] if self.turns_db else []
        wrong = [f"wrong {self.mistake}: declares {self.dut}"] if self.mistake else []
        scope = [] if self.oscilloscope else ["no oscilloscope"]
        return [str(self.sensor), *turns, *wrong, *scope, *map(str, self._spurs())]

    def _spurs(self):
        state = "receive" if self.procedure == "receiver" else "transmit"
        return [spur_of(each, state) for each in self.emissions]

    def _dut_table(self):
        """Rated at what it really emits, so that only the limits decide."""
        table = self.sensor.dut(
            ports=[] if self.over_the_air else ["ANT1"],
            antennas=self.antennas,
            antenna_gain=f"{self.gain_dbi} dBi",
            rated_peak_power=f"{self.peak_dbm():.3f} dBm",
            simulate={"spurs": self._spurs(), "turns": [f"{x} dB" for x in self.turns_db]},
        )
        return overlaid(table, self.dut)

    def _bench_table(self):
        bench = sim_bench(self.analyzer, lab={"burst_mean": self.burst_mean})
        if not self.oscilloscope:
            del bench["instruments"]["oscilloscope"]
            bench["paths"] = [x for x in bench["paths"] if x.get("instrument") != "oscilloscope"]
        if self.procedure == "power":
            # The pads that a lab would choose, so that these levels overload no mixer.
            paths = {path["name"]: path for path in bench["paths"]}
            paths["V mixer"]["loss"] = ["26 dB", "22 dB"]
            paths["V horn"]["loss"] = ["-10 dB", "22 dB"]
        return bench


def sensor_scene(dice, standard, kind):
    turns = dice.choice([2, 3]) if standard == FMCW and dice.random() < TURNS_SHARE else 0
    scene = SensorScene(
        standard,
        kind,
        analyzer=dice.choice([KEYSIGHT, ROHDE]),
        span_error=dice.uniform(-SPAN_ACCURACY, SPAN_ACCURACY),
        sensor=random_sensor(dice, standard, max(turns, 1)),
        turns_db=tuple(
            dice.sample([0.0, *(-dice.randint(0, 30) / 10 for _ in range(turns - 1))], turns)
        ),
        oscilloscope=dice.random() < 0.5,
    )
    scene = (_near_its_power_limit if kind == "sensor-power" else _with_a_line)(dice, scene)
    return _misdeclared(dice, scene) if dice.random() < MISDECLARED_SHARE else scene


def random_sensor(dice, standard, turns=1):
    """Within its power limits."""
    frame_ms = round(spread(dice, 20, 250), 2)
    if standard == PULSE:
        width_ns, spacing_ns = round(spread(dice, 0.25, 2.5), 3), round(dice.uniform(26, 80), 2)
        return Pulsed(width_ns, spacing_ns, round(spread(dice, 0.3, 3.2), 3), frame_ms, 11.0)
    ramp_us = round(spread(dice, 20, 130), 2)
    spacing_us = round(ramp_us * spread(dice, 1.1, 10), 2)
    most = max(min(288, int(500 * frame_ms / spacing_us)) // turns, 1)
    rounds = 1 if dice.random() < 0.15 else round(spread(dice, 1, most))
    return Fmcw(ramp_us, spacing_us, turns * rounds, frame_ms, round(spread(dice, 400, 5500)), 10.0)


def _near_its_power_limit(dice, scene):
    named = bool(scene.turns_db) and dice.random() < 0.5
    scene = replace(scene, named=named, gain_dbi=dice.choice([0.0, GAIN_DBI]))
    limits = standard_table(scene.standard)["procedures"]["power"]["peak"]
    limit_dbm = min(number(limits["port"]), number(limits["eirp"]) - scene.gain_dbi)
    eirp_dbm = scene.sensor.eirp_dbm + limit_dbm - scene.peak_dbm() + dice.uniform(-4, 4)
    return replace(scene, sensor=replace(scene.sensor, eirp_dbm=round(eirp_dbm, 3)))


def _with_a_line(dice, scene):
    limit, line = line_near(dice, dice.choice(limits_of(scene.standard, "spurious")))
    keying = dice.choice([{}, {}, {"ramps": False}, {"bursts": False}])
    return replace(scene, limits=(limit,), emissions=(replace(line, **keying),))


def line_near(dice, limit):
    """A narrow part of that limit band, and a line in it within 6 dB of the limit."""
    limit = window(limit, dice.uniform(limit.low_hz, limit.high_hz), WINDOW_HZ)
    at_hz = round(dice.uniform(limit.low_hz + 2e6, limit.high_hz - 2e6))
    return limit, Emission(at_hz, (limit.mean_dbm or limit.peak_dbm) + dice.uniform(-6, 6))


def _misdeclared(dice, scene):
    sensor, true, factor = scene.sensor, scene.sensor.dut(), dice.choice([0.5, 0.8, 1.25, 2])

    def scaled(table, key, most=math.inf):
        value, unit = true[table][key].split()
        return {table: {key: f"{min(float(value) * factor, most):.3f} {unit}"}}

    mistakes = {
        "burst length": scaled("burst", "length"),
        "burst period": scaled("burst", "period"),
    }
    if scene.standard == FMCW:
        mistakes |= {
            "ramp time": scaled("chirp", "time", sensor.spacing_us),
            "sweep": scaled("chirp", "bandwidth", 7000),
            "idle time": {"chirp": {"period": true["chirp"]["time"]}},
        }
    mistake = dice.choice(list(mistakes))
    return replace(scene, mistake=mistake, dut=mistakes[mistake])
