"""The live bench: brings cables, supply, antennas and DUT into the state that is asked for."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from certify.bench.auxiliaries import Auxiliaries, SourceChanged
from certify.bench.control.switching import ByOperator, DutSwitch, Watched, switching_prompt
from certify.bench.evidence import Answer, Json
from certify.bench.operator import Hands, Prompt
from certify.bench.rack import ATTEMPTS, Rack
from certify.bench.switch import PathSelector, needs_hands, switch_lines
from certify.errors import CertifyError, LinkError
from certify.model.events import Measured, Notice
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_duration
from certify.model.setup import Cabling, Operation, Setup

# A board's USB port needs a moment to come back.
_RECONNECT_S = 0.1


def cabling_prompt(cabling: Cabling, path: SignalPath) -> Prompt:
    where = {"instrument": path.instrument.replace("_", " "), "path": path.name}
    distance = f"{path.radiated.distance_m:g} m" if path.radiated else ""
    if cabling.source == "generator":
        text = note("Connect the generator to the {instrument} through the path '{path}'.", **where)
    elif cabling.source == "dut-antenna":
        text = note(
            "Put the DUT on the turntable and feed the antenna of {port} from the source. "
            "Receive with the path '{path}' to the {instrument}.",
            port=cabling.port or "DUT",
            **where,
        )
    elif cabling.source == "reference-antenna":
        text = note(
            "Put the reference antenna in the DUT's place, upright and facing the measuring "
            "antenna at 0°, and feed it from the source. Receive with the path '{path}' to the "
            "{instrument}.",
            **where,
        )
    elif cabling.source == "cabinet":
        text = note(
            "Terminate the DUT's antenna ports, and stand it {distance} from the measuring "
            "antenna of the path '{path}' to the {instrument}.",
            distance=distance,
            **where,
        )
    elif path.radiated:
        text = note(
            "Aim the DUT at the measuring antenna of the path '{path}' to the {instrument}, "
            "{distance} away.",
            distance=distance,
            **where,
        )
    else:
        text = note(
            "Connect {source} to the {instrument} through the path '{path}'.",
            source=cabling.port or "DUT",
            **where,
        )
    detail = note("({description})", description=path.description) if path.description else None
    return Prompt(text, "cable", asdict(cabling), detail)


@dataclass
class Station:
    """Changes nothing until a fresh answer is needed, so replayed steps cost no re-cabling."""

    rack: Rack
    hands: Hands
    dut: DutSwitch
    dut_boot_s: float = 0.0
    # None where it is not known.
    cabling: Cabling | None = None
    # How the cables lie, which says nothing of where the switch stands.
    connected: Cabling | None = None
    operation: Operation | None = None
    _dut_touched: bool = False
    auxiliaries: Auxiliaries = field(init=False)
    selector: PathSelector = field(init=False)
    _warm: bool = False
    _coupled: bool = False

    def __post_init__(self) -> None:
        self.auxiliaries = Auxiliaries(self.rack, self.hands)
        self.selector = PathSelector(self.rack)

    def ask(self, setup: Setup, role: str, action: Callable[[Any], Answer]) -> Answer:
        self.establish(setup)
        waited_s = self._warm_up(setup, role) + self.auxiliaries.take_time_s()
        started = time.monotonic()
        answer, sources = self._with_sources(setup, role, action)
        duration_s = answer.duration_s
        if not self.rack.identify(role).identity.simulated:
            duration_s = max(duration_s, time.monotonic() - started)
        return replace(answer, duration_s=duration_s + waited_s, sources=sources)

    def _with_sources(
        self, setup: Setup, role: str, action: Callable[[Any], Answer]
    ) -> tuple[Answer, Json]:
        for _ in range(ATTEMPTS - 1):
            try:
                return self.rack.use(role, action), self._read_back(setup)
            except SourceChanged as change:
                self.rack.tell_of_retry(change)
        return self.rack.use(role, action), self._read_back(setup)

    def _read_back(self, setup: Setup) -> Json:
        """A reading counts only if the path, the sources and the DUT were the same at its end."""
        self.selector.confirm()
        sources = self.auxiliaries.read_back(setup)
        if isinstance(self.dut, Watched) and setup.operation.state != "off":
            try:
                self.dut.confirm()
            except LinkError as lapse:
                self.operation = None
                self._switch(setup.operation)
                raise SourceChanged(*lapse.args) from None
        return sources

    def establish(self, setup: Setup) -> None:
        if setup.cabling is not None and setup.cabling != self.cabling:
            self._recable(setup.cabling, setup)
        if setup.tone is None:
            self.auxiliaries.emit(None)
        elif setup.cabling and setup.cabling.source == "dut" and not self._coupled:
            self._couple(setup.cabling)
        if self.auxiliaries.supply(setup):
            # It may have restarted, and misses what is sent meanwhile.
            self.operation = None
            time.sleep(self.dut_boot_s)
        self.auxiliaries.place(setup.pose)
        self.auxiliaries.emit(setup.tone)
        if self.auxiliaries.powers(setup):
            self._switch(setup.operation)

    def _recable(self, cabling: Cabling, setup: Setup) -> None:
        """Nothing is sent into an open connector, or through a moving switch."""
        bench = self.rack.bench
        by_hand = needs_hands(bench, self.connected, cabling)
        switched = bool(switch_lines(bench, cabling))
        self.auxiliaries.emit(None)
        # An operator who changes a cable sees to the DUT too, but cannot see a relay move.
        stops = switched or (by_hand and not isinstance(self.dut, ByOperator))
        if stops and self.auxiliaries.powers(setup):
            self._switch(Operation())
        elif switched:
            self.auxiliaries.cut_supply()
        self.cabling = None
        if by_hand:
            self.connected, self._coupled = None, False
            self.hands.do(cabling_prompt(cabling, bench.path(cabling.path)))
        self.selector.select(cabling)
        self.cabling = self.connected = cabling

    def _couple(self, cabling: Cabling) -> None:
        """An interferer goes into the port that the analyzer is watching (8.1)."""
        text = note(
            "Connect the generator to the coupler at {port}, and leave the path '{path}' as it is.",
            port=cabling.port or "DUT",
            path=cabling.path,
        )
        self.hands.do(Prompt(text, "cable", asdict(cabling)))
        self._coupled = True

    def make_safe(self) -> list[Note]:
        """Switches everything off, and returns a warning for whatever would not."""
        warnings = []
        try:
            if self._dut_touched and self.operation != Operation():
                if isinstance(self.dut, ByOperator):
                    self.hands.tell(switching_prompt(Operation()))
                else:
                    self._command(Operation())
                self.operation = Operation()
            self.auxiliaries.leave()
        except CertifyError as error:
            warnings.append(
                note("The DUT may still be transmitting: switch it off. {error}", error=error)
            )
        finally:
            for failure in self.rack.release():
                warnings.append(note("An instrument was not made safe. {error}", error=failure))
        return warnings

    def _switch(self, operation: Operation) -> None:
        if operation != self.operation:
            self.operation, self._dut_touched = None, True
            self._command(operation)
            self.operation = operation

    def _command(self, operation: Operation) -> None:
        """A broken connection is tried again. A refusal is not, and neither is silence."""
        for number in range(1, 1 if isinstance(self.dut, ByOperator) else ATTEMPTS):
            try:
                return self.dut.switch(operation)
            except LinkError as error:
                self.rack.tell_of_retry(error)
                time.sleep(number * _RECONNECT_S)
        return self.dut.switch(operation)

    def _warm_up(self, setup: Setup, role: str) -> float:
        """Once, when the DUT first runs (1.4)."""
        wait_s = setup.dut.warm_up_s if setup.dut else 0.0
        if setup.operation.state == "off" or self._warm or not wait_s:
            return 0.0
        self._warm = True
        message = note("The DUT warmed up for {time}.", time=format_duration(wait_s))
        if not self.rack.identify(role).identity.simulated:
            waiting = note("Warming the DUT up for {time}.", time=format_duration(wait_s))
            self.rack.listener(Notice(waiting, for_the_record=False))
            until = time.monotonic() + wait_s
            while (left_s := until - time.monotonic()) > 0:
                time.sleep(min(left_s, 0.5))
                # Gives whoever is watching the chance to stop the run.
                self.rack.listener(Measured(0.0))
        self.rack.listener(Notice(message))
        return wait_s
