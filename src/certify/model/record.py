"""`result.json`: the one record that every report derives from."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field, computed_field

from certify.model.attachments import Attachment
from certify.model.notes import Note, note
from certify.model.paperwork import Applicant, Asset, DecisionRule, Part, ReferenceInstrument
from certify.model.results import Conditions, RecordModel, Result, Verdict
from certify.model.standard import JAPAN, Source, Status
from certify.model.variables import Variables

Purpose = Literal["unit", "design", "precompliance"]
Language = Literal["en", "ja"]
# Stands for the source of a limit that neither the law nor the method gives.
OWN_CRITERION = "certify"


class Options(RecordModel):
    """What was asked for, beyond the DUT and bench files."""

    procedures: tuple[str, ...] = Field(min_length=1)
    purpose: Purpose = "unit"
    unattended: bool = False
    temperature_c: float | None = Field(None, ge=-100, le=200)
    humidity_percent: float | None = Field(None, ge=0, le=100)
    operator: str = ""
    language: Language = "en"
    seed: int = Field(0, ge=0)
    sweeps: int | None = Field(None, ge=1, le=10_000)
    # Emissions are searched for in this range alone.
    band_hz: tuple[float, float] | None = None
    # In place of the DUT file's.
    variables: Variables = {}
    serial: str = Field("", max_length=200)
    label: str = Field("", max_length=200)

    @property
    def room_faults(self) -> list[Note]:
        """Against the test method's room (1.1)."""
        faults = []
        if self.temperature_c is not None and not 5 <= self.temperature_c <= 35:
            faults.append(note("The room's temperature was outside the method's 5 to 35 °C."))
        if self.humidity_percent is not None and not 45 <= self.humidity_percent <= 85:
            faults.append(note("The room's humidity was outside the method's 45 to 85 %."))
        return faults


class PhotographRecord(RecordModel):
    file: Attachment
    caption: str


class LabRecord(RecordModel):
    name: str = ""
    address: str = ""
    accreditation: str = ""
    approver: str = ""
    decision_rule: DecisionRule = "simple"
    logo: Attachment | None = None
    templates: tuple[Attachment, ...] = ()


class DutRecord(RecordModel):
    name: str
    manufacturer: str
    serial: str
    channels_hz: tuple[float, ...]
    ports: tuple[str, ...]
    supply_v: float | None
    burst_length_s: float | None
    burst_period_s: float | None
    burst_starts_s: tuple[float, ...] = ()
    pulse_width_s: float | None = None
    pulse_period_s: float | None = None
    chirp_bandwidth_hz: float | None = None
    chirp_time_s: float | None = None
    model: str = ""
    applicant: Applicant = Applicant()
    received: date | None = None
    certificate_number: str = ""
    certificate_date: date | None = None
    rated_powers: dict[str, tuple[float, str]] = {}
    photographs: tuple[PhotographRecord, ...] = ()
    firmware: str = ""
    emission_class: str = ""
    # The lowest and the highest in the designated band. None too in an earlier version's record.
    antenna_gain_dbi: tuple[float, float] | None = None
    feeder_loss_db: float | None = None
    antennas: tuple[str, ...] = ()
    ports_transmit_together: bool = False
    warm_up_s: float = 0.0
    variables: Variables = {}


class StandardRecord(RecordModel):
    name: str
    title: str
    title_ja: str
    status: Status
    equipment_class: str
    equipment_class_ja: str
    method: str
    method_ja: str
    band_hz: tuple[float, float]
    sources: dict[str, Source]
    market: str = JAPAN
    caveat: str = ""
    caveat_ja: str = ""

    @property
    def is_japanese(self) -> bool:
        return self.market == JAPAN


class Identity(RecordModel):
    maker: str
    model: str
    serial: str
    firmware: str

    @property
    def simulated(self) -> bool:
        return "certify-sim" in self.firmware


class SelfTestRecord(RecordModel):
    """The latest self-test of this analyzer when the run began, with the names of its checks."""

    outcome: Literal["passed", "failed", "none"]
    day: date | None = None
    failed: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()


class InstrumentRecord(Identity):
    role: str
    driver: str
    resource: str
    calibrated: date | None
    calibrated_by: str
    valid_through: date | None
    calibration_type: str | None = None
    calibration_certificate: str = ""
    calibration_reference: ReferenceInstrument | None = None
    in_second_year: bool = False
    # None for other roles, for saved traces, and in the records of earlier versions.
    selftest: SelfTestRecord | None = None


class PathRecord(RecordModel):
    name: str
    description: str
    instrument: str
    range_hz: tuple[float, float]
    # At the two ends of the range that its tables cover.
    loss_db: tuple[float, float] | None = None
    amplified: bool = False
    mixer_band: str | None = None
    detector: bool = False
    distance_m: float | None = None
    parts: tuple[Part, ...] = ()


class SetupRecord(RecordModel):
    """One cabling of a procedure, and every instrument that worked on it."""

    path: str
    source: str
    ports: tuple[str, ...]
    roles: tuple[str, ...]


class ProcedureRecord(RecordModel):
    name: str
    title: Note
    clause: str
    paths: tuple[str, ...]
    rulings: tuple[Note, ...]
    setups: tuple[SetupRecord, ...] = ()
    # The DUT's mode, and what else held for the whole test: each a name and a statement.
    circumstances: tuple[tuple[Note, Note], ...] = ()
    # Whether it searched only in the run's `band_hz`.
    confined: bool = False


class SweepRecord(RecordModel):
    """Settings as the analyzer read them back. `evidence` numbers the journal's entries."""

    evidence: tuple[int, ...]
    procedure: str
    conditions: Conditions
    path: str
    dut_state: str
    start_hz: float
    stop_hz: float
    rbw_hz: float
    vbw_hz: float
    detector: str
    points: int
    time_s: float
    count: int
    attenuation_db: float
    preamp: bool


class Record(RecordModel):
    """The outcome of one run of certify."""

    format: Literal[1] = 1
    verdict: Verdict
    simulated: bool
    bench_time_s: float
    complete: bool
    error: str | None = None
    digest: str = ""
    from_saved_traces: bool = False
    report_number: str = ""
    version: str
    started: datetime
    finished: datetime
    options: Options
    dut: DutRecord
    standard: StandardRecord
    lab: LabRecord = LabRecord()
    bench: str
    instruments: tuple[InstrumentRecord, ...]
    paths: tuple[PathRecord, ...]
    reference_antenna: Asset | None = None
    procedures: tuple[ProcedureRecord, ...]
    # Why these supply voltages were tested.
    supply_choice: Note | None = None
    # False where the results may depart from the method in more ways than they state.
    lists_departures: bool = False
    # The standard's other procedures, which this run was not asked for.
    omitted: tuple[str, ...] = ()
    remarks: tuple[Note, ...]
    results: tuple[Result, ...]
    sweeps: tuple[SweepRecord, ...]

    @property
    def ran_to_the_end(self) -> bool:
        return self.complete and not self.error

    @property
    def room_faults(self) -> list[Note]:
        """Only Japan's method limits the room."""
        return self.options.room_faults if self.standard.is_japanese else []

    @computed_field  # type: ignore[prop-decorator]
    @property
    def notes(self) -> list[str]:
        return [str(remark) for remark in self.remarks]
