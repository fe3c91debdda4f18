"""What the API takes and gives. These names are public: add to them, never rename."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from certify.model.base import FileModel
from certify.model.record import Language, Purpose
from certify.model.results import Conditions, Verdict

State = Literal[
    "queued", "running", "waiting", "stopping", "finished", "interrupted", "cancelled", "damaged"
]
ENDED: tuple[State, ...] = ("finished", "interrupted", "cancelled", "damaged")

_Name = Annotated[str, Field(min_length=1, max_length=255)]


class _Request(FileModel):
    # FastAPI warns about a model that is built on first use.
    model_config = ConfigDict(defer_build=False)


class PlanRequest(_Request):
    dut: _Name = Field(description="An id from /api/duts.")
    procedures: list[_Name] = Field(
        min_length=1, max_length=64, description='Names from /api/duts, or ["all"].'
    )
    bench: _Name | None = Field(
        None, description="An id from /api/benches. The default is the command line's."
    )
    purpose: Purpose = "unit"
    sweeps: int | None = Field(None, ge=1, le=10_000, description="Sweeps in each max hold.")
    band: _Name | None = Field(
        None, description="Search for emissions only in this range, such as 10.6GHz-10.7GHz."
    )
    standard: _Name | None = Field(None, description="A bundled one, in place of the DUT's.")


class RunRequest(PlanRequest):
    unattended: bool = Field(False, description="Refuse a plan that needs an operator.")
    rehearse: bool = Field(
        False, description="On a simulated bench: prompt for the cabling, and slow the run down."
    )
    temperature_c: float | None = Field(None, ge=-100, le=200)
    humidity_percent: float | None = Field(None, ge=0, le=100)
    operator: str = Field("", max_length=200)
    serial: str = Field("", max_length=200, description="This unit's, in place of the DUT file's.")
    label: str = Field("", max_length=200, description="What sets this run apart from others.")
    language: Language = Field("en", description="Of the certificate and the events.")
    seed: int = Field(0, ge=0, lt=2**63, description="The simulator's.")


class ResumeRequest(_Request):
    repeat_inconclusive: bool = Field(False, description="Measure inconclusive steps again.")
    unattended: bool = Field(False, description="Never prompt.")


class Answer(_Request):
    prompt: _Name = Field(description="The id of the prompt whose task is done.")


class Filters(_Request):
    dut: str = Field(
        "", description="A DUT's id, or else part of its name, serial, label or the run's id."
    )
    serial: str = Field("", description="The whole serial number.")
    state: State | None = None
    standard: str = ""
    verdict: Verdict | None = None
    since: date | None = Field(None, description="The first day, by the bench's clock.")
    until: date | None = Field(None, description="The last day.")
    offset: int = Field(0, ge=0)
    limit: int = Field(50, ge=1, le=10_000)


class DutEntry(BaseModel):
    id: str
    name: str
    serial: str = ""
    standard: str = ""
    procedures: list[str] = []
    demo: bool
    error: str | None = None


class BenchEntry(BaseModel):
    id: str
    name: str
    simulated: bool = False
    error: str | None = None


class PlannedStep(BaseModel):
    procedure: str
    title: str
    cabling: str | None
    conditions: Conditions
    expected_s: float


class WarningGroup(BaseModel):
    text: str = Field(description="The first case in full, after its procedures.")
    others: list[str] = Field(description="What differs in each further case.")


class Plan(BaseModel):
    steps: list[PlannedStep]
    recablings: int
    expected_s: float
    warnings: list[str]
    warning_groups: list[WarningGroup]
    manual_tasks: list[str]


class OpenPrompt(BaseModel):
    """`action` and `values` say for a program what `text` says for a person."""

    id: str
    text: str
    action: str
    values: dict[str, Any]


class Progress(BaseModel):
    step: int
    steps: int
    title: str
    fraction: float
    remaining_s: float


class RunStatus(BaseModel):
    id: str
    state: State
    verdict: Verdict | None = Field(description="Null until the run has ended with a result.")
    dut: str
    dut_id: str = Field(description="The name of the DUT's file, as in /api/duts.")
    serial: str
    label: str
    standard: str
    bench: str
    procedures: list[str]
    simulated: bool
    started: datetime | None
    error: str | None
    progress: Progress | None = None
    prompt: OpenPrompt | None = None
    notices: list[str] = Field([], description="Such as a transmitter to switch off by hand.")


class RunList(BaseModel):
    total: int
    runs: list[RunStatus]


class Problem(BaseModel):
    detail: str
