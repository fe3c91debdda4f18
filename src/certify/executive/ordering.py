"""Puts steps in the order that needs the fewest re-cablings."""

from collections.abc import Sequence
from itertools import groupby

from certify.measurements.procedure import Stage, Step
from certify.model.setup import Cabling


def in_cabling_order(steps: Sequence[Step]) -> list[Step]:
    """Port by port and stage by stage, each cabling once within a stage."""
    ports = [*dict.fromkeys(step.conditions.port for step in steps if step.conditions.port), None]
    phases: dict[tuple[Stage, int, Stage], list[Step]] = {}
    for step in steps:
        key = (step.stage, 0, step.stage)
        if step.stage.by_port:
            port = step.setup.cabling.port if step.setup.cabling else None
            key = (Stage.OPENING, ports.index(port), step.stage)
        phases.setdefault(key, []).append(step)
    in_turn = [phases[key] for key in sorted(phases)]

    ordered: list[Step] = []
    current: Cabling | None = None
    for phase, following in zip(in_turn, [*in_turn[1:], []], strict=False):
        cablings = list(dict.fromkeys(step.setup.cabling for step in phase))
        needed_next = {step.setup.cabling for step in following}
        # Begin on what is connected, and end on what the next stage needs.
        cablings.sort(key=lambda each: (each is not None, each != current, each in needed_next))
        # The supply changes more slowly than the channel, since a DUT may restart with it.
        supplies_v = list(dict.fromkeys(step.setup.supply_v for step in phase))
        ordered += sorted(
            phase,
            key=lambda step: (
                cablings.index(step.setup.cabling),
                supplies_v.index(step.setup.supply_v),
            ),
        )
        current = cablings[-1] or current
    return [step for _, leg in groupby(ordered, _leg) for step in _chapter_by_chapter(list(leg))]


def _leg(step: Step) -> object:
    return step.setup.cabling, step.stage.by_port or step.stage


def _chapter_by_chapter(leg: list[Step]) -> list[Step]:
    """On one cabling each chapter is finished in turn, so that the DUT changes its mode least."""
    supplies_v = list(dict.fromkeys(step.setup.supply_v for step in leg))
    modes = list(dict.fromkeys((step.procedure, step.conditions) for step in leg))
    return (
        sorted(
            leg,
            key=lambda step: (
                supplies_v.index(step.setup.supply_v),
                modes.index((step.procedure, step.conditions)),
            ),
        )
        if leg[0].stage.by_port
        else leg
    )
