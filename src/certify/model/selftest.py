"""What `certify bench selftest` found."""

from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import computed_field

from certify.model.record import Identity, SelfTestRecord
from certify.model.results import RecordModel


class Check(RecordModel):
    role: str
    name: str
    outcome: Literal["ok", "failed", "skipped"]
    finding: str


class TestedInstrument(Identity):
    driver: str


class SelfTest(RecordModel):
    """`complete` is false where it was stopped. `file` holds this, and the transcript."""

    format: Literal[1] = 1
    version: str
    system: str
    started: datetime
    bench: str
    file: Path
    unattended: bool
    complete: bool = False
    instruments: dict[str, TestedInstrument] = {}
    checks: tuple[Check, ...] = ()

    @computed_field  # type: ignore[prop-decorator]
    @property
    def ok(self) -> bool:
        return self.complete and all(each.outcome != "failed" for each in self.checks)

    def of_analyzer(self, analyzer: TestedInstrument) -> SelfTestRecord:
        """Another unit, firmware or driver has not been tested."""
        own = [each for each in self.checks if each.role == "analyzer"]
        failed = tuple(each.name for each in own if each.outcome == "failed")
        if self.instruments.get("analyzer") != analyzer or not (failed or self.complete):
            return SelfTestRecord(outcome="none")
        return SelfTestRecord(
            outcome="failed" if failed else "passed",
            day=self.started.date(),
            failed=failed,
            skipped=tuple(each.name for each in own if each.outcome == "skipped"),
        )
