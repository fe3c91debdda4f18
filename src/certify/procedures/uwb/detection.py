"""How long, how surely and how often a mitigating device looks for other stations."""

from collections.abc import Iterator
from typing import Any

from certify.measurements.procedure import Procedure
from certify.model.dut import Detection
from certify.model.notes import note
from certify.model.results import Conditions, Result, Verdict


class DetectionSpec(Detection):
    """The least time, the least probability and the longest interval."""

    source: str | None = None


def detection_rows(
    procedure: Procedure[Any], spec: DetectionSpec, conditions: Conditions
) -> list[Result]:
    limits = (
        ("time", "s", note("Detection time"), spec.time_s, None),
        ("probability", "%", note("Detection probability"), spec.probability_percent, None),
        ("interval", "s", note("Interval between detections"), None, spec.interval_s),
    )
    return [
        procedure.row(
            f"detection_{name}",
            unit,
            conditions,
            label=label,
            basis="declared",
            source=spec.source,
            clause="",
            lower_limit=least,
            upper_limit=most,
        )
        for name, unit, label, least, most in limits
    ]


def judged_detection(
    rows: list[Result], declared: Detection | None, undisturbed: Result
) -> Iterator[Result]:
    """A device is exempt if its level with no interferer, `undisturbed`, is within the limit."""
    limit = f"{undisturbed.upper_limit:g}"
    values = (
        (declared.time_s, declared.probability_percent, declared.interval_s) if declared else ()
    )
    for count, row in enumerate(rows):
        result = row.judged(values[count]) if values else row
        if undisturbed.verdict == Verdict.PASS:
            yield result.but(verdict=Verdict.INFO, lower_limit=None, upper_limit=None).noting(
                note("Not required of a device at or under {limit} dBm/MHz.", limit=limit)
            )
        elif not values or (result.verdict == Verdict.FAIL and undisturbed.verdict != Verdict.FAIL):
            yield result.inconclusive(
                note(
                    "Required unless the device is shown to be at or under {limit} dBm/MHz. It is "
                    "declared under [detection] in the DUT file.",
                    limit=limit,
                )
            )
        else:
            yield result
