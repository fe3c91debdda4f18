"""Combines uncertainty contributions as the GUM does (JCGM 100, 4.3, 5.1 and 6.2)."""

import math
from collections.abc import Sequence

from certify.model.uncertainty import Component, Contribution, Distribution, Uncertainty

COVERAGE_FACTOR = 2.0
_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}


def mismatch_db(vswr_a: float, vswr_b: float) -> float:
    """The wider of the two limits, 20 log(1 ± |Γa||Γb|)."""
    reflections = math.prod((vswr - 1) / (vswr + 1) for vswr in (vswr_a, vswr_b))
    return -20 * math.log10(1 - reflections)


def component(part: str, name: str, stated: Contribution) -> Component:
    distribution: Distribution
    if stated.expanded:
        value, distribution = stated.expanded.value, "normal"
    elif stated.limit:
        value, distribution = stated.limit.value, stated.distribution
    else:
        assert stated.vswr is not None
        value, distribution = mismatch_db(*stated.vswr), "u-shaped"
    divisor = _DIVISORS.get(distribution, stated.k)
    return Component(
        part=part,
        name=name,
        value=value,
        unit=stated.unit,
        distribution=distribution,
        divisor=divisor,
        standard=value / divisor,
    )


def combine(components: Sequence[Component]) -> Uncertainty:
    """For uncorrelated components of one unit, each with a sensitivity of one."""
    combined = math.hypot(*(each.standard for each in components))
    return Uncertainty(
        expanded=COVERAGE_FACTOR * combined,
        unit=components[0].unit,
        k=COVERAGE_FACTOR,
        combined=combined,
        components=tuple(components),
    )


def as_share_of(uncertainty: Uncertainty, power: float, unit: str) -> Uncertainty:
    """One in dB, for a power that is stated linearly. The upward side is the wider."""
    expanded = abs(power) * (10 ** (uncertainty.expanded / 10) - 1)
    return uncertainty.model_copy(update={"expanded": expanded, "unit": unit})
