"""The instruments of a bench: connected, identified, retried and released."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from certify.errors import CertifyError, InstrumentError, LinkError
from certify.instruments.link import Link, Transcript
from certify.instruments.profiles import matching_profile, named_profile, parse_identity
from certify.instruments.roles import Driver
from certify.instruments.transport import open_transport
from certify.model.bench import BenchFile
from certify.model.events import Listener, Notice
from certify.model.notes import note
from certify.model.record import Identity

Outcome = TypeVar("Outcome")
ATTEMPTS = 3


@dataclass(frozen=True)
class Wiring:
    """Where each role is reached. The simulator swaps in addresses of its own."""

    visa: str
    resources: Mapping[str, str]

    @classmethod
    def of(cls, bench: BenchFile) -> "Wiring":
        resources = {role: entry.resource for role, entry in bench.instruments.items()}
        if bench.simulation:
            resources["hands"] = bench.simulation.hands
        return cls(bench.visa, resources)


@dataclass
class Connected:
    link: Link
    driver: Driver
    identity: Identity
    profile: str
    abilities: dict[str, Any]
    prepared: bool = False


@dataclass
class Rack:
    bench: BenchFile
    wiring: Wiring
    transcript: Transcript = lambda name, direction, text: None
    listener: Listener = lambda event: None
    connected: dict[str, Connected] = field(default_factory=dict)
    _links: dict[str, Link] = field(default_factory=dict)

    def link(
        self, name: str, resource: str, timeout_s: float = 10.0, baud_rate: int | None = None
    ) -> Link:
        def connect() -> Any:
            return open_transport(resource, self.wiring.visa, timeout_s, baud_rate)

        # A turntable and a mast often share a controller, which serves one client.
        if resource not in self._links:
            self._links[resource] = Link(name, resource, connect, self.transcript, timeout_s)
        return self._links[resource]

    def identify(self, role: str) -> Connected:
        """Changes none of the instrument's settings."""
        if role not in self.connected:
            entry = self.bench.instruments[role]
            link = self.link(role, self.wiring.resources[role], entry.timeout_s, entry.baud_rate)
            identity = parse_identity(link.query("*IDN?"))
            if entry.driver:
                profile = named_profile(role, entry.driver)
            else:
                profile = matching_profile(role, identity)
            profile = profile.model_copy(update={"channel": entry.channel, "device": entry.device})
            driver = profile.load_driver()(link, profile)
            abilities = dict(profile.abilities)
            self.connected[role] = Connected(link, driver, identity, profile.name, abilities)
        return self.connected[role]

    def use(self, role: str, action: Callable[[Any], Outcome]) -> Outcome:
        """Runs `action` on the role's driver. After a broken exchange, starts it afresh."""
        instrument = self.identify(role)
        for attempt in range(1, ATTEMPTS + 1):
            try:
                if attempt > 1:
                    self._check_same(instrument)
                if not instrument.prepared:
                    instrument.abilities |= instrument.driver.prepare()
                    instrument.prepared = True
                return action(instrument.driver)
            except LinkError as error:
                instrument.prepared = False
                if attempt == ATTEMPTS:
                    raise LinkError(f"{error} Gave up after {ATTEMPTS} attempts.") from None
                self.listener(Notice(note("Trying again. {error}", error=error)))
        raise AssertionError("unreachable")

    def release(self) -> list[CertifyError]:
        """Makes every instrument safe, whatever happens to the others."""
        failures: list[CertifyError] = []
        for instrument in self.connected.values():
            try:
                try:
                    instrument.driver.release()
                except LinkError:
                    instrument.driver.release()
            except CertifyError as error:
                failures.append(error)
        return failures

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def _check_same(self, instrument: Connected) -> None:
        if parse_identity(instrument.link.query("*IDN?")) != instrument.identity:
            raise InstrumentError(
                f"The {instrument.link.name} at {instrument.link.resource} is no longer the "
                f"{instrument.identity.model} that the run began with. Reconnect that one."
            )
