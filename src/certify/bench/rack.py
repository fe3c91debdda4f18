"""The instruments of a bench: connected, identified, retried and released."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

from certify.errors import CertifyError, InstrumentError, LinkError
from certify.instruments.identity import ask_identity
from certify.instruments.link import Link, Transcript
from certify.instruments.profiles import matching_profile, named_profile, parse_identity
from certify.instruments.roles import Driver
from certify.instruments.switches import switch_profile
from certify.instruments.transport import open_transport
from certify.model.bench import BenchFile
from certify.model.events import Listener, Notice
from certify.model.notes import note
from certify.model.record import Identity

Outcome = TypeVar("Outcome")
ATTEMPTS = 3
_SOURCES = ("generator", "network_analyzer", "supply")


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
    _retries: int = 0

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
            profile = named_profile(role, entry.driver) if entry.driver else None
            profile = switch_profile(self.bench) if role == "switch" else profile
            identity = parse_identity(_ask_identity(profile and profile.load_driver(), link))
            profile = profile or matching_profile(role, identity)
            own = entry.model_dump(include={"channel", "device", "transducers"})
            profile = profile.model_copy(update=own)
            driver = profile.load_driver()(link, profile)
            abilities = dict(profile.abilities)
            self.connected[role] = Connected(link, driver, identity, profile.name, abilities)
        return self.connected[role]

    def reach(self, role: str) -> Connected:
        """As `identify`, but tries again."""
        return self._persist(role, lambda again: self.identify(role))

    def use(self, role: str, action: Callable[[Any], Outcome]) -> Outcome:
        """Runs `action` on the role's driver. After a broken exchange, starts it afresh."""

        def attempt(again: bool) -> Outcome:
            instrument = self.identify(role)
            if again:
                instrument.prepared = False
                _check_same(instrument)
            if not instrument.prepared:
                instrument.abilities |= instrument.driver.prepare()
                instrument.prepared = True
            return action(instrument.driver)

        return self._persist(role, attempt)

    def release(self) -> list[CertifyError]:
        """Makes every instrument safe, sources first, whatever happens to the others."""
        failures: list[CertifyError] = []
        for role in sorted(self.connected, key=lambda role: (role not in _SOURCES, role)):
            try:
                self._persist(role, partial(_release, self.connected[role]))
            except CertifyError as error:
                failures.append(error)
            except Exception as error:
                failures.append(InstrumentError(f"The {role}'s driver failed: {error!r}."))
        return failures

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def tell_of_retry(self, error: LinkError) -> None:
        self._retries += 1
        # Numbered, since the record shows equal sentences only once.
        numbered = f"{error} (Retry {self._retries}, at {datetime.now():%H:%M:%S}.)"
        self.listener(Notice(note("Trying again. {error}", error=numbered), is_retry=True))

    def _persist(self, role: str, attempt: Callable[[bool], Outcome]) -> Outcome:
        for number in range(1, ATTEMPTS):
            try:
                return attempt(number > 1)
            except LinkError as error:
                self.tell_of_retry(error)
                # An instrument that serves one client needs a moment to see the old one go.
                time.sleep(number * min(self.bench.instruments[role].timeout_s / 20, 1.0))
        try:
            return attempt(True)
        except LinkError as error:
            raise LinkError(f"{error} Gave up after {ATTEMPTS} attempts.") from None


def _release(instrument: Connected, again: bool) -> None:
    instrument.prepared = False
    instrument.driver.release()


def _ask_identity(driver: object, link: Link) -> str:
    """A driver brings its own way to ask, where the instrument has no *IDN?."""
    return str(getattr(driver, "ask_identity", ask_identity)(link))


def _check_same(instrument: Connected) -> None:
    # It was answering before, so it may only be aligning itself.
    instrument.link.query(instrument.link.identity_query, instrument.link.alignment_s)
    reply = _ask_identity(instrument.driver, instrument.link)
    # On a serial line or a bus this may be a late reply to something else, so it is a fault.
    if parse_identity(reply) != instrument.identity:
        known = instrument.identity
        raise instrument.link.fault(
            f"it answers {reply[:80]!r}, and is no longer the {known.model} with the serial "
            f"{known.serial} that the run began with"
        )
