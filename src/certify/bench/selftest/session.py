"""Carries out checks one by one, so that a failure of one leaves the others to be tried."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from certify.bench.operator import Hands, Prompt
from certify.bench.rack import Rack
from certify.bench.switch import PathSelector, switch_lines
from certify.errors import CertifyError, InstrumentError, LinkError
from certify.model.selftest import Check
from certify.model.setup import Cabling

_NEEDS_A_PERSON = "It needs a person, and the self-test is unattended."


class Failed(Exception):
    """The instrument obeyed, but the effect is wrong."""


class Skipped(Exception):
    """This bench cannot make the check."""


def expect(what: str, found: float, wanted: float, slack: float, unit: str, remedy: str) -> str:
    """The finding, which is raised unless `found` is within `slack` of `wanted`."""
    finding = f"{what} is {found:z.1f} {unit}, where {wanted:.1f} +/- {slack:.1f} is expected."
    if not abs(found - wanted) <= slack:
        raise Failed(f"{finding} {remedy}")
    return finding


@dataclass
class Session:
    rack: Rack
    # None when unattended.
    hands: Hands | None
    listener: Callable[[Check], object]
    checks: list[Check] = field(default_factory=list)
    _unusable: set[str] = field(default_factory=set)

    def connect(self, role: str) -> None:
        def identified(driver: object) -> str:
            found = self.rack.identify(role)
            unit = found.identity
            return f"{unit.maker} {unit.model}, serial {unit.serial}; driver {found.profile}."

        if not self.check(role, "connection", identified):
            self._unusable.add(role)

    def usable(self, role: str) -> bool:
        return self.rack.bench.has(role) and role not in self._unusable

    def check(self, role: str, name: str, test: Callable[[Any], str], driven: str = "") -> bool:
        """`test` takes the driver of `driven` or else `role`, and returns or raises its finding."""
        driven = driven or role
        if not self.usable(driven):
            self.skip(role, [name], f"The {driven.replace('_', ' ')} does not work.")
            return False
        try:
            finding = self.rack.use(driven, test)
        except Skipped as reason:
            self.skip(role, [name], str(reason))
        except (Failed, CertifyError) as error:
            self._tell(Check(role=role, name=name, outcome="failed", finding=str(error)))
            if isinstance(error, InstrumentError):
                self._recover(driven, error)
        else:
            self._tell(Check(role=role, name=name, outcome="ok", finding=finding))
            return True
        return False

    def skip(self, role: str, names: Iterable[str], reason: str) -> None:
        for name in names:
            self._tell(Check(role=role, name=name, outcome="skipped", finding=reason))

    def obstacle_to(self, prompt: Prompt) -> str | None:
        """Has it done, and the switch set for it. Otherwise, gives the reason why not."""
        if self.hands is None:
            return _NEEDS_A_PERSON
        self.hands.do(prompt)
        cabling = Cabling(**prompt.values) if prompt.action == "cable" else None
        if cabling is None or not switch_lines(self.rack.bench, cabling):
            return None

        def select(driver: object) -> str:
            PathSelector(self.rack).select(cabling)
            return f"It has selected the path '{cabling.path}'."

        # No source goes on while the switch may stand at an LNA.
        return None if self.check("switch", "path", select) else "The switch does not work."

    def check_after(self, prompt: Prompt, role: str, name: str, test: Callable[[Any], str]) -> bool:
        if self.usable(role) and (obstacle := self.obstacle_to(prompt)):
            self.skip(role, [name], obstacle)
            return False
        return self.check(role, name, test)

    def _recover(self, role: str, error: InstrumentError) -> None:
        if (instrument := self.rack.connected.get(role)) is None:
            return
        instrument.prepared = False
        if isinstance(error, LinkError):
            # One that is gone would cost every later check its time-outs.
            try:
                instrument.link.query(instrument.link.identity_query)
            except LinkError:
                self._unusable.add(role)

    def _tell(self, check: Check) -> None:
        self.checks.append(check)
        self.listener(check)
