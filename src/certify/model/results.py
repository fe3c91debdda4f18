"""One row of a certificate, and how a value meets its limits."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, computed_field

from certify.model.notes import Note, distinct
from certify.model.screenshots import Screenshot
from certify.model.standard import Reference
from certify.model.stimulus import Pose
from certify.model.uncertainty import Uncertainty


class Verdict(StrEnum):
    """In rising order of severity."""

    INFO = "INFO"
    PASS = "PASS"
    INCONCLUSIVE = "INCONCLUSIVE"
    FAIL = "FAIL"
    ERROR = "ERROR"

    @property
    def severity(self) -> int:
        return list(Verdict).index(self)

    @property
    def exit_status(self) -> int:
        return {"FAIL": 1, "INCONCLUSIVE": 3, "ERROR": 4}.get(self.value, 0)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """Nothing at all is no PASS."""
    return max(verdicts, key=lambda verdict: verdict.severity, default=Verdict.INCONCLUSIVE)


class RecordModel(BaseModel):
    """Part of `result.json`."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)


class Conditions(RecordModel):
    channel_hz: float | None = None
    port: str | None = None
    supply_v: float | None = None


class Detail(RecordModel):
    """A figure behind a result, such as the port level behind an EIRP."""

    name: str
    label: Note
    value: float
    unit: str


class Result(RecordModel):
    """A row starts as ERROR with no value, so that one that is never measured cannot pass."""

    procedure: str
    quantity: str
    reference: Reference | None = None
    band_hz: tuple[float, float] | None = None
    frequency_hz: float | None = None
    value: float | None = None
    unit: str
    lower_limit: float | None = None
    upper_limit: float | None = None
    verdict: Verdict = Verdict.ERROR
    conditions: Conditions = Conditions()
    clause: str = ""
    source: str = ""
    label: Note | None = None
    basis: Literal["measured", "calculated", "declared", "waived"] = "measured"
    at_noise_floor: bool = False
    uncertainty: Uncertainty | None = None
    details: tuple[Detail, ...] = ()
    remarks: tuple[Note, ...] = ()
    evidence: tuple[int, ...] = ()
    # Over the air: how the table and the measuring antenna stood.
    pose: Pose | None = None
    # Whether the emission goes between the DUT's bursts. None where that was not seen.
    keyed: bool | None = None
    # The upper end of its range, where that is over `value`. Kept only until the run is judged.
    at_most: float | None = Field(None, exclude=True)
    screenshots: tuple[Screenshot, ...] = ()

    @computed_field  # type: ignore[prop-decorator]
    @property
    def margin(self) -> float | None:
        if self.value is None:
            return None
        margins = []
        if self.lower_limit is not None:
            margins.append(self.value - self.lower_limit)
        if self.upper_limit is not None:
            margins.append(self.upper_limit - self.value)
        return min(margins, default=None)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def notes(self) -> list[str]:
        floor = ["At the bench's noise floor."] if self.at_noise_floor else []
        return [*map(str, self.remarks), *floor]

    @property
    def limited(self) -> bool:
        has_limit = self.lower_limit is not None or self.upper_limit is not None
        return has_limit or self.basis == "declared"

    @property
    def upper_end(self) -> float | None:
        return self.value if self.at_most is None else self.at_most

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for partial findings of the same row."""
        row = (self.procedure, self.quantity, self.reference, self.band_hz, str(self.label))
        return (*row, self.conditions)

    def but(self, **changes: object) -> Self:
        return self.model_copy(update=changes)

    def judged(self, value: float, frequency_hz: float | None = None, **changes: object) -> Self:
        """The unrounded value against the limits; one equal to its limit passes."""
        measured = self.but(value=float(value), frequency_hz=frequency_hz, at_most=None)
        measured = measured.but(**changes)
        if measured.margin is None:
            return measured.but(verdict=Verdict.INFO)
        return measured.but(verdict=Verdict.PASS if measured.margin >= 0 else Verdict.FAIL)

    def noting(self, *notes: Note) -> Self:
        return self.but(remarks=distinct(*self.remarks, *notes))

    def detailing(self, name: str, label: Note, value: float, unit: str) -> Self:
        detail = Detail(name=name, label=label, value=float(value), unit=unit)
        return self.but(details=(*self.details, detail))

    def inconclusive(self, *reasons: Note) -> Self:
        """Neither PASS nor FAIL can be claimed."""
        verdict = Verdict.INCONCLUSIVE if self.limited else Verdict.INFO
        return self.but(verdict=verdict).noting(*reasons)

    def doubted(self, *reasons: Note) -> Self:
        """Withdraws a PASS or FAIL if there is any reason to."""
        return self.inconclusive(*reasons) if reasons and self.verdict != Verdict.ERROR else self

    def unproven(self, *reasons: Note) -> Self:
        """Withdraws a PASS only: what was missed cannot undo a failure that was seen."""
        return self.noting(*reasons) if self.verdict == Verdict.FAIL else self.doubted(*reasons)


def is_failing_or_near(row: Result) -> bool:
    """Near is within 3 dB, as in the method's rule for what is measured again (3.4 2)."""
    if row.margin is None or row.at_noise_floor:
        return row.verdict == Verdict.FAIL
    return row.margin < (3.0 if row.unit.startswith("dB") else 0.0)


def combined(findings: Iterable[Result]) -> Result:
    """One row from several findings: the worst verdict, at the value that most earned it."""

    def rank(finding: Result) -> tuple[int, bool, float]:
        nearness = -finding.margin if finding.margin is not None else finding.value or 0.0
        return finding.verdict.severity, finding.value is not None, nearness

    ranked = sorted(findings, key=rank, reverse=True)
    shown = next((finding for finding in ranked if finding.value is not None), ranked[0])
    undecided = [each for each in ranked if each.verdict in (Verdict.INCONCLUSIVE, Verdict.ERROR)]
    # A reason for each of fifty emissions would bury the first.
    reasons = {remark.template: remark for each in reversed(undecided) for remark in each.remarks}
    for remark in shown.remarks:
        reasons.pop(remark.template, None)
    ends = (each.upper_end for each in ranked if each.upper_end is not None)
    return shown.but(verdict=ranked[0].verdict, at_most=max(ends, default=None)).noting(
        *reasons.values()
    )


def merged(findings: Iterable[Result]) -> list[Result]:
    """One row for each identity, in the order of first appearance."""
    groups: dict[tuple[object, ...], list[Result]] = {}
    for finding in findings:
        groups.setdefault(finding.identity, []).append(finding)
    return [combined(group) for group in groups.values()]
