"""The two sums of a study: what arrives, and what the victim can bear.

Each term is a function of distance, so the printed budget, the separation and the plot are
one calculation.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from certify.coexistence import physics
from certify.coexistence.scenario import Losses, Population, Scenario, Wanted
from certify.coexistence.units import db, format_m
from certify.model.base import Floats
from certify.model.quantities import format_hz

_RINGS = 256


class Term(NamedTuple):
    label: str
    value: float | Floats
    unit: str = "dB"


def total(terms: Iterable[Term], like: Floats) -> Floats:
    levels_db = np.zeros_like(like)
    for term in terms:
        levels_db += term.value
    return levels_db


def interference(scenario: Scenario, distance_m: Floats) -> Iterator[Term]:
    """Terms that add up to the interference in the victim's bandwidth, in dBm."""
    source, victim = scenario.interferer, scenario.victim
    yield Term("Interferer's power", source.power.dbm, source.power.unit)
    if source.antenna.gain_dbi:
        yield Term("Interferer's antenna gain", source.antenna.gain_dbi, "dBi")
    if source.antenna.off_axis_deg:
        turned_dbi = physics.gain_dbi(source.antenna, np.zeros_like(distance_m))
        label = f"Interferer turned by {source.antenna.off_axis_deg:g} deg"
        yield Term(label, turned_dbi - source.antenna.gain_dbi)
    yield from _losses(source.losses_db)
    yield Term(
        f"Into the victim's {format_hz(victim.bandwidth_hz)}",
        physics.bandwidth_ratio_db(source.power, source.bandwidth_hz, victim.bandwidth_hz),
    )
    if source.count > 1:
        yield Term(f"{source.count} interferers", db(source.count))
    yield from _losses(scenario.path.losses_db)
    yield from _coupling(scenario, distance_m)
    yield from _losses(victim.losses_db)
    if scenario.path.others:
        yield _others(scenario, distance_m)
    if scenario.population:
        yield from _population(scenario, scenario.population, distance_m)


def allowance(scenario: Scenario, distance_m: Floats) -> Iterator[Term]:
    """Terms that add up to the highest interference that meets the criterion, in dBm."""
    criterion, victim = scenario.criterion, scenario.victim
    noise_dbm = physics.noise_dbm(victim)
    if threshold := criterion.threshold:
        yield Term("Threshold", threshold.dbm, threshold.unit)
        if threshold.unit != "dBm":
            ratio_db = physics.bandwidth_ratio_db(threshold, None, victim.bandwidth_hz)
            yield Term(f"Over the victim's {format_hz(victim.bandwidth_hz)}", ratio_db)
    if criterion.i_over_n_db is not None and noise_dbm is not None:
        yield Term("Victim's noise", noise_dbm, "dBm")
        yield Term("Allowed I/N", criterion.i_over_n_db)
    if criterion.c_over_i_db is not None and scenario.wanted:
        yield from _wanted(scenario, scenario.wanted, distance_m)
        yield Term("Required C/I", -criterion.c_over_i_db)


def _losses(losses_db: Losses) -> Iterator[Term]:
    return (Term(label, -loss_db) for label, loss_db in losses_db.items())


def _propagation(scenario: Scenario, distance_m: Floats) -> Iterator[Term]:
    path, frequency_hz = scenario.path, scenario.victim.frequency_hz
    slant_m = np.hypot(distance_m, path.height_difference_m or 0.0)
    loss_db = physics.free_space_loss_db(slant_m, frequency_hz)
    yield Term(f"Free space at {format_hz(frequency_hz)}", -loss_db)
    if per_km := path.absorption_db_per_km:
        yield Term(f"Atmosphere, {per_km:g} dB/km", -per_km * slant_m / 1e3)
    if clutter := path.clutter:
        loss_db = np.where(distance_m >= clutter.beyond_m, clutter.loss_db, 0.0)
        yield Term(f"Clutter beyond {format_m(clutter.beyond_m)}", -loss_db)


def _coupling(scenario: Scenario, distance_m: Floats) -> Iterator[Term]:
    """The terms that depend on where an interferer stands. The victim's beam is level."""
    yield from _propagation(scenario, distance_m)
    elevation_deg = np.degrees(np.arctan2(scenario.path.height_difference_m or 0.0, distance_m))
    gain_dbi = physics.gain_dbi(scenario.victim.antenna, elevation_deg)
    yield Term("Victim's gain towards the interferer", gain_dbi, "dBi")


def _others(scenario: Scenario, distance_m: Floats) -> Term:
    path = scenario.path
    levels_db = [total(_coupling(scenario, distance_m), distance_m)]
    for other in path.others:
        moved_m = distance_m + (other.distance_m - (path.distance_m or 0.0))
        levels_db.append(total(_propagation(scenario, moved_m), moved_m) + other.victim_gain_dbi)
    places = ", ".join(format_m(other.distance_m) for other in path.others)
    rise_db = physics.power_sum_db(np.array(levels_db)) - levels_db[0]
    return Term(f"Added by interferers at {places}", rise_db)


def _population(scenario: Scenario, people: Population, distance_m: Floats) -> Iterator[Term]:
    yield Term(f"{people.density_per_km2:g} people per km2", db(people.density_per_km2))
    if people.footprint_m2:
        area_km2 = people.footprint_m2 / 1e6
        yield Term(f"Footprint of {area_km2:g} km2", db(area_km2))
    if people.radius_m:
        label = f"Area out to {format_m(people.radius_m)}, weighted by its loss"
        yield Term(label, _weighted_area_db(scenario, distance_m, people.radius_m))
    if people.devices_per_person != 1:
        yield Term(f"{people.devices_per_person:g} devices a person", db(people.devices_per_person))
    if people.active_percent != 100:
        yield Term(
            f"Active {people.active_percent:g} % of the time", db(people.active_percent) - 20
        )


def _weighted_area_db(scenario: Scenario, inner_m: Floats, outer_m: float) -> Floats:
    """The area in dB(km²) which, all at `inner_m`, would interfere as much as the whole ring."""
    # Rings of equal ratio contribute equally in free space, so few are needed.
    step = np.log(outer_m / inner_m) / _RINGS
    radii_m = inner_m * np.exp(np.outer(np.arange(_RINGS) + 0.5, step))
    areas_db = 20 * np.log10(radii_m / 1e3) + 10 * np.log10(2 * math.pi * step)
    whole_db = physics.power_sum_db(areas_db + total(_coupling(scenario, radii_m), radii_m))
    return whole_db - total(_coupling(scenario, inner_m), inner_m)


def _wanted(scenario: Scenario, wanted: Wanted, distance_m: Floats) -> Iterator[Term]:
    if wanted.gain_dbi is None:
        yield Term("Wanted signal, as received", wanted.power_dbm, "dBm")
        yield from _losses(wanted.losses_db)
        return
    victim = scenario.victim
    range_m = np.full_like(distance_m, wanted.distance_m) if wanted.distance_m else distance_m
    loss_db = physics.free_space_loss_db(range_m, victim.frequency_hz)
    loss_db = loss_db + scenario.path.absorption_db_per_km * range_m / 1e3
    far = format_m(wanted.distance_m) if wanted.distance_m else "the interferer"
    yield Term("Wanted transmitter's power", wanted.power_dbm, "dBm")
    yield Term("Its antenna gain", wanted.gain_dbi, "dBi")
    if area_m2 := wanted.cross_section_m2:
        yield Term(f"Path to {far} and back", -2 * loss_db)
        reflection_db = physics.reflection_gain_db(area_m2, victim.frequency_hz)
        yield Term(f"Reflection from {area_m2:g} m2", reflection_db)
    else:
        yield Term(f"Path of {far}", -loss_db)
    yield Term("Victim's antenna gain", victim.antenna.gain_dbi, "dBi")
    yield from _losses(wanted.losses_db)
