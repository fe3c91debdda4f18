"""What a report says of how a mask was searched."""

from typing import TYPE_CHECKING

from certify.measurements.directions import Grid
from certify.measurements.emissions.limits import ruling_on
from certify.model.notes import Note, note

if TYPE_CHECKING:
    from certify.measurements.emissions.chapter import MaskChapter


def rulings_of(chapter: "MaskChapter") -> tuple[Note, ...]:
    turned = note(
        "The DUT is turned through 360° in steps of {step}°, in both polarisations. Each "
        "emission near a limit is then measured at its best angle and height. A lobe "
        "narrower than the step may be missed.",
        step=f"{Grid.on(chapter.subject.bench).step_deg:g}",
    )
    rulings = (*chapter.rulings, *_on_the_mean(chapter), *[turned] * chapter.router.radiated)
    if not chapter.subject.screens:
        return rulings
    screening = note(
        "This lab uses a screened search as an equivalent method (1.9 3). One pass with a "
        "wider RBW clears what stays under the limit, since a narrower RBW cannot read higher. "
        "The rest is searched once with the method's RBW, at the measured burst period."
    )
    return (screening, *(each for each in rulings if each not in chapter.max_hold_rulings))


def _on_the_mean(chapter: "MaskChapter") -> tuple[Note, ...]:
    spec = chapter.spec
    if not any(band.states("mean") for band in spec.rising):
        return ()
    if spec.mean_over != "burst":
        return (*chapter.mean_rulings, ruling_on(spec.mean_over))
    if not spec.by_3_db_rule:
        return chapter.mean_rulings
    if chapter.subject.bench.lab.burst_mean != "gated":
        return (*chapter.mean_rulings, *chapter.three_db_rulings)
    choice = note(
        "This lab judges a burst by its mean over the burst's time, as an equivalent method "
        "(1.9 3). The figure by the 3 dB rule is shown beside it."
    )
    return (*chapter.mean_rulings, choice)
