"""Seeded random devices near their limits: real radios and sensors, and idealised ones."""

import math
import random
from dataclasses import replace

from random_radiated import RADAR, RADIATED_KINDS, radiated_scene
from random_radios import RADIO_KINDS, radio_kind, radio_scene
from random_sensors import FMCW, PULSE, SENSOR_KINDS, sensor_scene
from scene_parts import (
    ANRITSU,
    DEMOS,
    KEYSIGHT,
    ROHDE,
    SPAN_ACCURACY,
    TOLERATED_HZ,
    Emission,
    Scene,
    db,
    hump,
    limits_of,
    misplacing,
    number,
    spread,
    standard_table,
    window,
)

__all__ = ["KINDS", "kind_of", "misplacing", "number", "random_scene", "standard_table"]

KINDS = {"line": 5, "edge": 4, "several": 3, "skirt": 3, "harmonic": 2, "receiver": 1, "power": 2}
# Of the microwave UWB devices.
RADIO_SHARE = 0.6
GATED_SHARE = 0.85
# Of all scenes: real sensors and radiating devices, half and half.
SENSOR_OR_RADIATED_SHARE = 1 / 7
BUILDERS = {
    **dict.fromkeys(RADIO_KINDS, radio_scene),
    **dict.fromkeys(SENSOR_KINDS, sensor_scene),
    **dict.fromkeys(RADIATED_KINDS, radiated_scene),
}


def random_scene(seed):
    dice, standard, kind = _opening(seed)
    scene = BUILDERS.get(kind, _idealised_scene)(dice, standard, kind)
    gated = random.Random(f"mean {seed}").random() < GATED_SHARE
    return replace(scene, burst_mean="gated" if gated else "method", seed=seed)


def kind_of(seed):
    """Without the cost of working out a truth."""
    return _opening(seed)[2]


def _opening(seed):
    # Dice of their own, so that these leave the scenes of other seeds as they are.
    dice = random.Random(f"sensor {seed}")
    if dice.random() < SENSOR_OR_RADIATED_SHARE:
        kinds = dice.choice([SENSOR_KINDS, RADIATED_KINDS])
        (kind,) = dice.choices(list(kinds), list(kinds.values()))
        return dice, RADAR if kind == "radiated-cabinet" else dice.choice([FMCW, FMCW, PULSE]), kind
    dice = random.Random(seed)
    standard = dice.choice(list(DEMOS))
    (kind,) = dice.choices(list(KINDS), list(KINDS.values()))
    # Dice of their own, so that a change to the radios leaves every other scene as it is.
    radio_dice = random.Random(f"radio {seed}")
    if DEMOS[standard].startswith("demo-uwb") and radio_dice.random() < RADIO_SHARE:
        return radio_dice, standard, radio_kind(radio_dice, standard)
    return dice, standard, kind


def _idealised_scene(dice, standard, kind):
    # The Anritsu stops at 26.5 GHz, short of the radars' and the sensors' carriers.
    microwave = DEMOS[standard].startswith("demo-uwb")
    scene = Scene(
        standard,
        kind,
        analyzer=dice.choice([KEYSIGHT, ROHDE, ANRITSU][: 3 if microwave else 2]),
        burst=_burst(dice, "60ghz" in standard),
        noisier_db=dice.uniform(5, 25) if dice.random() < 0.2 else 0.0,
        span_error=dice.uniform(-SPAN_ACCURACY, SPAN_ACCURACY),
    )
    build = {"edge": _at_an_edge, "harmonic": _harmonic, "power": _in_band}.get(kind, _in_one_band)
    return build(dice, scene)


def _burst(dice, sensor):
    if not sensor and dice.random() < 0.25:
        return None
    period_s = dice.choice([0.1, round(spread(dice, 4e-3 if sensor else 2e-4, 0.1), 6)])
    # A sensor's burst holds several chirps, and a UWB frame is 100 us or more.
    shortest_s = 2e-3 if sensor else max(1e-4, period_s / 500)
    return round(spread(dice, shortest_s, period_s / 2), 6), period_s


def _near_a_limit(dice, limit):
    levels_dbm = [each for each in (limit.mean_dbm, limit.mean_dbm, limit.peak_dbm) if each]
    return dice.choice(levels_dbm) + dice.uniform(-6, 6)


def _in_one_band(dice, scene):
    limit = dice.choice(limits_of(scene.standard, scene.procedure))
    limit = window(limit, dice.uniform(limit.low_hz, limit.high_hz))

    def anywhere(near_hz=None, within_hz=0.0):
        while True:
            at_hz = dice.uniform(limit.low_hz, limit.high_hz)
            at_hz = near_hz + dice.uniform(-within_hz, within_hz) if near_hz else at_hz
            tolerated = any(low_hz < at_hz < high_hz for low_hz, high_hz in TOLERATED_HZ)
            if limit.low_hz + 2e6 < at_hz < limit.high_hz - 2e6 and not tolerated:
                return round(at_hz)

    def line(*near):
        return Emission(anywhere(*near), _near_a_limit(dice, limit), bursts=dice.random() < 0.85)

    emissions = [line()]
    if scene.kind == "several":
        for _ in range(dice.randint(1, 4)):
            other = line(*dice.choice([(), (emissions[0].frequency_hz, 30e6)]))
            if all(abs(other.frequency_hz - each.frequency_hz) > 3e6 for each in emissions):
                emissions.append(replace(other, mean_dbm=other.mean_dbm - dice.uniform(0, 4)))
    if scene.kind == "skirt":
        level_dbm = (limit.mean_dbm or limit.peak_dbm - 10) + dice.uniform(-6, 6)
        emissions = [hump(anywhere(), level_dbm, round(spread(dice, 5e6, 600e6)))]
        if dice.random() < 0.4:
            under = line(emissions[0].frequency_hz, emissions[0].width_hz / 2)
            emissions = [replace(emissions[0], mean_dbm=level_dbm - 8), replace(under, bursts=True)]
    ambient = (line(),) if scene.noisier_db and dice.random() < 0.3 else ()
    return replace(scene, limits=(limit,), emissions=tuple(emissions), ambient=ambient)


def _at_an_edge(dice, scene):
    """A line from 0.1 to 40 MHz inside a band, with the band beyond that edge judged too."""
    limits = limits_of(scene.standard, "spurious")
    limit, inward = dice.choice(limits), dice.choice([1, -1])
    edge_hz = limit.low_hz if inward > 0 else limit.high_hz
    at_hz = round(edge_hz + inward * spread(dice, 0.1e6, 40e6))
    meeting = [window(each, edge_hz) for each in limits if edge_hz in (each.low_hz, each.high_hz)]
    line = Emission(at_hz, _near_a_limit(dice, limit))
    return replace(scene, limits=tuple(meeting), emissions=(line,))


def _on_share_db(burst):
    """Of the fullest millisecond."""
    whole, rest_s = divmod(1e-3, burst[1]) if burst else (0, 0)
    return db((whole * burst[0] + min(rest_s, burst[0])) / 1e-3) if burst else 0.0


def _harmonic(dice, scene):
    """The wanted emission again at twice its frequency: pulses, a chirp, or impulse radio."""
    table = scene._dut_table()
    at_hz, truth, dut = 2 * number(table["channels"][0]), table["simulate"], {}
    limits = limits_of(scene.standard, "spurious")
    limit = next(each for each in limits if each.low_hz < at_hz < each.high_hz)
    peak_dbm, crest_db, width_hz = number(truth["peak_power"]), (0.0, 0.0), 0.0
    if "pulse" in table:
        width_s, period_s = dice.uniform(1.5e-9, 6e-9), spread(dice, 25e-9, 3e-6)
        dut = {"pulse": {"width": f"{width_s * 1e9:.6f} ns", "period": f"{period_s * 1e9:.6f} ns"}}
        # The strongest of a comb of lines, and its neighbours within the filter.
        line = (width_s * math.sqrt(math.pi / (2 * math.log(2))) / period_s) ** 2
        mean_dbm = peak_dbm + db(
            line * sum(0.5 ** (2e-6 * n / period_s) ** 2 for n in range(-9, 10))
        )
    elif "chirp" in table:
        sweep_hz, time_s = round(spread(dice, 50e6, 500e6)), spread(dice, 20e-6, 400e-6)
        time = f"{time_s * 1e6:.3f} us"
        dut = {"chirp": {"bandwidth": f"{sweep_hz} Hz", "time": time, "period": time}}
        mean_dbm = peak_dbm + db(1e6 / (2 * sweep_hz))
    else:
        width_hz = 2 * number(truth.get("bandwidth", "520 MHz"))
        mean_dbm = number(truth["mean_power"]) - _on_share_db(scene.burst) + db(1 / 2)
        crest_db = (max(peak_dbm + db(1 / 50**2) - mean_dbm, db(2)),) * 2
    wanted_dbm = (limit.mean_dbm or limit.peak_dbm - crest_db[0]) + dice.uniform(-6, 6)
    weaker_db = max(mean_dbm - wanted_dbm, 0.0)
    return replace(
        scene,
        limits=(window(limit, at_hz),),
        emissions=(Emission(at_hz, mean_dbm - weaker_db, width_hz, crest_db, harmonic=True),),
        dut=dut | {"simulate": {"harmonic": f"{weaker_db:.3f} dB"}},
    )


def _in_band(dice, scene):
    """Rated at what it really emits, so that only the limits decide."""
    spec = standard_table(scene.standard)["procedures"]["power"]
    if "60ghz" in scene.standard:
        powers_dbm = {"peak": number(spec["peak"]["port"]) + dice.uniform(-6, 6)}
        truth = {"peak_power": f"{powers_dbm['peak']:.3f} dBm"}
    else:
        limit_dbm = -70 if scene.standard.endswith("low") else -41.3
        mean_dbm = limit_dbm + dice.uniform(-6, 6)
        # Behind a 3 MHz filter a peak is at least twice the mean within the burst.
        least_dbm = mean_dbm - _on_share_db(scene.burst) + db(2 * 3.2 * (50 / 3) ** 2)
        peak_dbm = max(limit_dbm + 41.3 + dice.uniform(-6, 6), least_dbm)
        powers_dbm = {"mean": mean_dbm, "peak": peak_dbm}
        truth = {"mean_power": f"{mean_dbm:.3f} dBm/MHz", "peak_power": f"{peak_dbm:.3f} dBm/50MHz"}
    rated = {f"rated_{key}": value for key, value in truth.items()}
    return replace(scene, powers_dbm=powers_dbm, dut=rated | {"simulate": truth})
