"""What a test report must state beyond the measurements: who, for whom, and with what."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from certify.errors import suggestion
from certify.model.attachments import Picture, Template
from certify.model.base import FileModel
from certify.model.dates import Date
from certify.model.uncertainty import DUT_ANTENNA, REFERENCE_ANTENNA, Contribution

DecisionRule = Literal["simple", "guard-band"]

_KANA = {"i": "イ", "ro": "ロ", "ha": "ハ", "ni": "ニ", "二": "ニ"}
# The four kinds of Radio Act Art. 24-2(4)(ii), by their letters there.
CalibrationType = Annotated[
    Literal["イ", "ロ", "ハ", "ニ"],
    BeforeValidator(lambda typed: _KANA.get(str(typed).lower(), typed)),
]


def term_end(calibrated: date, years: int = 1) -> date:
    """The term runs from the first day of the next month (Radio Act, Art. 24-2(4))."""
    carry, month = divmod(calibrated.month, 12)
    year = calibrated.year + carry + years
    return date.max if year > date.max.year else date(year, month + 1, 1) - timedelta(days=1)


class Applicant(FileModel):
    name: str = ""
    address: str = ""
    contact: str = ""


class Photograph(FileModel):
    file: Picture
    caption: str = ""


class Paperwork(FileModel):
    """The keys that say what a DUT is, and whose. No result depends on them."""

    model: str = ""
    manufacturer: str = ""
    serial: str = ""
    firmware: str = ""
    # 電波の型式, such as "G1D".
    emission_class: str = ""
    applicant: Applicant = Applicant()
    received: Date | None = None
    report_number: str = Field("", max_length=40)
    certificate_number: str = ""
    certificate_date: Date | None = None
    photographs: tuple[Photograph, ...] = Field((), max_length=100)

    @field_validator("photographs", mode="before")
    @classmethod
    def _a_path_will_do(cls, given: object) -> object:
        if not isinstance(given, list):
            return given
        return [{"file": each} if isinstance(each, str) else each for each in given]


class Nameplate(Paperwork):
    name: str = Field(min_length=1)


class ParticularsFile(Paperwork):
    """A file of paperwork that came after the test."""

    name: str = ""
    issued: Date | None = None


class Asset(FileModel):
    """What identifies a passive part of the bench, and its calibration."""

    model: str = ""
    serial: str = ""
    calibrated: Date | None = None
    calibrated_by: str = ""
    calibration_certificate: str = ""


class Part(Asset):
    """One link of a signal path. Its loss is in the path's."""

    kind: Literal[
        "antenna", "cable", "attenuator", "filter", "amplifier", "mixer", "detector", "other"
    ]


class ReferenceInstrument(FileModel):
    """What an instrument of calibration type ニ was calibrated against."""

    maker: str = Field(min_length=1)
    model: str = Field(min_length=1)
    serial: str = Field(min_length=1)
    calibrated: Date
    calibrated_by: str = Field(min_length=1)


class Calibration(FileModel):
    """The keys of an instrument's table that concern its calibration."""

    calibrated: Date | None = None
    calibrated_by: str = ""
    calibration_type: CalibrationType | None = None
    calibration_certificate: str = ""
    calibration_reference: ReferenceInstrument | None = None
    calibration_years: Literal[1, 2] = 1
    manufactured: Date | None = None

    @model_validator(mode="after")
    def _what_the_record_needs(self) -> Self:
        if self.calibration_type == "ニ" and self.calibration_reference is None:
            raise ValueError(
                "a calibration of type ニ needs 'calibration_reference', with that instrument's "
                "maker, model, serial, calibrated and calibrated_by. Add it."
            )
        if self.calibration_years == 2 and self.manufactured is None:
            raise ValueError(
                "two years hold only for an instrument at most ten years old. Add the date "
                "'manufactured'."
            )
        return self


class Lab(FileModel):
    """Who the lab is, and the choices that are its to make."""

    name: str = ""
    address: str = ""
    accreditation: str = ""
    approver: str = ""
    logo: Picture | None = None
    templates: tuple[Template, ...] = ()
    burst_mean: Literal["method", "gated"] = "method"
    decision_rule: DecisionRule = "simple"
    # By the name of a role or a path, and then by the contribution's own name.
    uncertainty: dict[str, dict[str, Contribution]] = {}

    def stray_uncertainty(self, parts: Iterable[str]) -> list[str]:
        """A complaint for each table that names none of the bench's roles and paths."""
        known = [*parts, DUT_ANTENNA, REFERENCE_ANTENNA]
        return [
            f"lab.uncertainty: '{name}' is no instrument or path. {suggestion(name, known)}"
            for name in self.uncertainty
            if name not in known
        ]
