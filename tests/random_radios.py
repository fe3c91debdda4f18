"""Random IEEE 802.15.4z radios near their limits, some misdeclared and some in a noisy room."""

import itertools
import math
from dataclasses import replace

import numpy as np

from certify.sim.simulator import models_for
from radio_scene import RadioScene, burst_table, power_limits
from radio_truth import Timing
from radios import FRAMES
from scene_parts import (
    ANRITSU,
    KEYSIGHT,
    ROHDE,
    SPAN_ACCURACY,
    WIDEST_HZ,
    Emission,
    db,
    hump,
    limits_of,
    window,
)

RADIO_KINDS = {
    "radio-mean": 4,
    "radio-peak": 2,
    "radio-lobe": 3,
    "radio-skirt": 2,
    "radio-harmonic": 3,
    "radio-line": 4,
}
ROHDE_IQ = "rs-fsw-iq"
# Few frames and widths, so that their truths are worked out once.
POOL = (
    FRAMES["bprf"],
    FRAMES["bprf"] | {"seed": 1, "shape": "gaussian", "distinct": 3},
    FRAMES["bprf-no-sts"] | {"seed": 2, "distinct": 3},
    FRAMES["bprf-no-sts"] | {"seed": 3, "shape": "gaussian"},
    FRAMES["bprf-sts-only"] | {"seed": 4},
    FRAMES["bprf-sts-only"] | {"seed": 5, "shape": "gaussian"},
    FRAMES["hprf"] | {"seed": 6, "distinct": 3},
    FRAMES["hprf"] | {"seed": 7, "shape": "gaussian"},
    FRAMES["bprf-no-sts"] | {"seed": 8, "preamble": 32, "payload": 12},
    FRAMES["bprf"] | {"seed": 9, "preamble": 256, "payload": 40},
    FRAMES["bprf"] | {"seed": 10, "payload": 90, "shape": "gaussian"},
    FRAMES["hprf"]
    | {"seed": 11, "preamble": 32, "payload": 127, "shape": "gaussian", "distinct": 3},
)
WIDTHS_HZ = (500e6, 560e6, 650e6)
CHANNELS_HZ = {
    "jp-uwb-indoor-low": (3993.6e6, 4492.8e6),
    "jp-uwb-indoor-high": (7987.2e6, 8486.4e6, 8985.6e6),
    "jp-uwb-outdoor-wide": (7987.2e6, 8486.4e6),
}
OUTDOOR_CHANNELS_HZ = (7987.2e6,)
# The low band's mean limit keeps a peak far under its own. The high band's edges are too far off.
OUT_OF_REACH = {
    "jp-uwb-indoor-low": ("radio-peak",),
    "jp-uwb-indoor-high": ("radio-lobe", "radio-skirt"),
}
MISDECLARED_SHARE, AMBIENT_SHARE, NOISY_SHARE = 0.12, 0.08, 0.1
LOBES_REACH_HZ = 620e6
CRYSTAL_HZ = 38.4e6
WIFI_HZ = 5.18e9
SPELLS_S = (0.1, 1.0)


def radio_kind(dice, standard):
    kinds = [each for each in RADIO_KINDS if each not in OUT_OF_REACH.get(standard, ())]
    return dice.choices(kinds, [RADIO_KINDS[each] for each in kinds])[0]


def radio_scene(dice, standard, kind):
    analyzer = dice.choice([KEYSIGHT, ROHDE, ROHDE_IQ, ANRITSU])
    build = {
        "radio-lobe": _side_lobes,
        "radio-skirt": _skirt,
        "radio-harmonic": _harmonic,
        "radio-line": _lines,
    }.get(kind, _in_band)
    trouble = dice.random()
    # Not every radio can come that near: a Gaussian pulse's skirt may bury its side lobes.
    for attempt in itertools.count():
        # And with some timings none can, so those are drawn again too, though less often.
        if attempt % 20 == 0:
            over_db, timing = dice.uniform(-6, 6), _timing(dice)
        if scene := build(dice, _any_radio(dice, standard, kind, timing), over_db):
            break
    scene = replace(
        scene,
        analyzer=analyzer if analyzer in models_for("analyzer") else ROHDE,
        span_error=dice.uniform(-SPAN_ACCURACY, SPAN_ACCURACY),
    )
    if trouble < MISDECLARED_SHARE:
        return _misdeclared(dice, scene)
    if trouble < MISDECLARED_SHARE + AMBIENT_SHARE:
        return _with_ambient(dice, scene)
    return replace(scene, noisier_db=dice.uniform(5, 25)) if trouble > 1 - NOISY_SHARE else scene


def _timing(dice):
    clock = (
        dice.choice([0, dice.randint(1, 20), dice.randint(1, 20)]) * 1e-6,
        dice.randint(-40, 40) * 1e-6,
    )
    if dice.random() < 0.5:
        return Timing(dice.choice([1000, dice.randint(900, 1250)]) * 1e-6, (0.0,), *clock)
    # Many gaps are short, since two frames in one millisecond are the hard case.
    gaps_us = [
        dice.randint(600, dice.choice([1000, 4000, 4000])) for _ in range(dice.randint(1, 5))
    ]
    starts_s = tuple(each * 1e-6 for each in itertools.accumulate(gaps_us, initial=0))
    return Timing(dice.choice([96, 100, 120, 192, 200, 240]) * 1e-3, starts_s, *clock)


def _any_radio(dice, standard, kind, timing):
    return RadioScene(
        standard,
        kind,
        frame=dice.choice(POOL),
        width_hz=dice.choice(WIDTHS_HZ),
        channel_hz=dice.choice(CHANNELS_HZ.get(standard, OUTDOOR_CHANNELS_HZ)),
        timing=timing,
        mean_dbm=power_limits(standard)[-1].mean_dbm - dice.uniform(1, 8),
        lobes_db=dice.choice([None, round(dice.uniform(30, 45), 1)]),
    )


def _over_db(scene, quantities):
    """How far its worst row of these is over its limit."""
    in_band = scene.procedure == "power"
    level = scene.in_band_dbm if in_band else scene.unwanted_dbm
    return max(
        np.mean(level(quantity, limit.low_hz, limit.high_hz)) - limit_dbm
        for limit in (power_limits(scene.standard) if in_band else scene.limits)
        for quantity in quantities
        if (limit_dbm := getattr(limit, f"{quantity}_dbm")) is not None
    )


def _brought_to(over_db, raised, quantities=("mean", "peak")):
    """`raised(gain_db)` at the gain that puts it so far over; None if something else rules."""
    gain_db = 0.0
    for _ in range(4):
        scene = raised(gain_db)
        short_db = over_db - _over_db(scene, quantities)
        if abs(short_db) < 0.05:
            return scene
        gain_db = round(gain_db + float(short_db), 3)
        if abs(gain_db) > 40:
            break
    return None


def _louder(lines, gain_db):
    return tuple(replace(each, mean_dbm=each.mean_dbm + gain_db) for each in lines)


def _in_band(dice, scene, over_db):
    # Only a PHR's long bursts bring the peak to its limit about as soon as the mean.
    if scene.kind == "radio-peak" and (scene.frame["mode"] == "hprf" or not scene.frame["payload"]):
        return None
    lines, level_dbm = (), scene.mean_dbm + dice.uniform(-6, 4)
    beside = dice.choice([None, None, "crystal", "leakage"]) if scene.kind == "radio-mean" else None
    if beside == "crystal":
        offsets_hz = dice.sample([CRYSTAL_HZ, -CRYSTAL_HZ], 2)
        lines = tuple(
            Emission(scene.channel_hz + offset_hz, level_dbm - down_db, bursts=False)
            for offset_hz, down_db in zip(offsets_hz, (0, dice.uniform(0, 10)), strict=True)
        )
    if beside == "leakage":
        lines = (Emission(scene.channel_hz, level_dbm - db(scene.transmitter.share(scene.timing))),)

    def raised(gain_db):
        return replace(scene, mean_dbm=scene.mean_dbm + gain_db, emissions=_louder(lines, gain_db))

    return _brought_to(over_db, raised, (scene.kind.removeprefix("radio-"),))


def _window_hz(dice, scene):
    """A search dwells a whole period in each RBW, so ranging gets a narrow one."""
    return round(dice.uniform(1e9, 2e9), -6) if scene.timing.period_s > 10e-3 else WIDEST_HZ


def _beside_the_carrier(scene):
    """The bands that its side lobes reach, up to 1 GHz from it."""
    at_hz = round(scene.channel_hz, -6)
    return tuple(
        replace(each, low_hz=max(each.low_hz, at_hz - 1e9), high_hz=min(each.high_hz, at_hz + 1e9))
        for each in limits_of(scene.standard, "spurious")
        if each.low_hz - LOBES_REACH_HZ < at_hz < each.high_hz + LOBES_REACH_HZ
    )


def _side_lobes(dice, scene, over_db):
    scene = replace(scene, limits=_beside_the_carrier(scene), lobes_db=None)
    if not scene.limits or _over_db(scene, ("mean", "peak")) > over_db - 1:
        return None
    scene = _brought_to(over_db, lambda gain_db: replace(scene, lobes_db=max(25 - gain_db, 0)))
    return scene if scene and scene.lobes_db >= 10 else None


def _skirt(dice, scene, over_db):
    scene = replace(scene, limits=_beside_the_carrier(scene), lobes_db=None)
    if not scene.limits or scene.frame.get("shape") != "gaussian":
        return None
    found = _brought_to(over_db, lambda gain_db: replace(scene, mean_dbm=scene.mean_dbm + gain_db))
    limit_dbm = power_limits(scene.standard)[-1].mean_dbm
    return found if found and -12 <= found.mean_dbm - limit_dbm <= 1 else None


def _harmonic(dice, scene, over_db):
    at_hz, limits = 2 * scene.channel_hz, limits_of(scene.standard, "spurious")
    limit = next(each for each in limits if each.low_hz < at_hz < each.high_hz)
    scene = replace(scene, limits=(window(limit, at_hz, _window_hz(dice, scene)),))
    # Its peak meets the limit first, so the mean needs a turn of its own.
    quantities = ("mean",) if dice.random() < 0.25 else ("mean", "peak")
    found = _brought_to(
        over_db, lambda gain_db: replace(scene, harmonic_db=30 - gain_db), quantities
    )
    return found if found and found.harmonic_db >= 3 else None


def _anywhere_hz(dice, limit):
    return round(dice.uniform(limit.low_hz + 2e6, limit.high_hz - 2e6))


def _lines(dice, scene, over_db):
    limit = dice.choice(limits_of(scene.standard, "spurious"))
    limit = window(limit, _anywhere_hz(dice, limit), _window_hz(dice, scene))
    scene, lines = replace(scene, limits=(limit,)), []
    if _over_db(scene, ("mean", "peak")) > over_db - 1:
        return None
    for _ in range(dice.choice([1, 1, 2, 3])):
        at_hz, level_dbm = _anywhere_hz(dice, limit), limit.mean_dbm + over_db - dice.uniform(0, 6)
        if all(abs(at_hz - each.frequency_hz) > 3e6 for each in lines):
            lines.append(Emission(at_hz, level_dbm, bursts=dice.random() < 0.6))
    return _brought_to(over_db, lambda gain_db: replace(scene, emissions=_louder(lines, gain_db)))


def _misdeclared(dice, scene):
    """The file is wrong, but not in a way that it could be refused for."""
    length_s, period_s, starts_s = (
        scene.transmitter.waveform.length_s,
        scene.timing.period_s,
        scene.timing.starts_s,
    )
    mistake = dice.choice(["length", "period", "burst", *(["starts"] if starts_s[1:] else [])])
    factor = math.exp(dice.choice([-1, 1]) * dice.uniform(math.log(1.2), math.log(2)))
    room_s = min(np.diff([*starts_s, period_s])) - 2e-6
    declared = {
        "length": burst_table(min(length_s * factor, room_s), period_s, starts_s),
        "period": burst_table(length_s, period_s * factor, starts_s),
        "starts": burst_table(length_s, period_s, (0.0,)),
        "burst": None,
    }
    return replace(scene, mistake=mistake, misdeclared=declared[mistake])


def _with_ambient(dice, scene):
    limits, wifi = scene.limits, dice.random() < 0.5
    limit = dice.choice(limits or power_limits(scene.standard))
    at_hz = _anywhere_hz(dice, limit)
    if wifi and limits and dice.random() < 0.5:
        # On a true Wi-Fi channel, which may take a window of its own.
        at_hz, every = WIFI_HZ, limits_of(scene.standard, "spurious")
        limit = window(next(e for e in every if e.low_hz < at_hz < e.high_hz), at_hz, 200e6)
        if not any(each.low_hz < limit.high_hz and limit.low_hz < each.high_hz for each in limits):
            limits = (*limits, limit)
    level_dbm = limit.mean_dbm + dice.uniform(2, 12)
    ambient = hump(at_hz, level_dbm, 20e6) if wifi else Emission(at_hz, level_dbm)
    return replace(scene, limits=limits, ambient=(replace(ambient, spells=SPELLS_S),))
