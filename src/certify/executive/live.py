"""Opens the live side of a run, real or simulated, and leaves it safe on every way out."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from certify.bench.control.protocols import protocol_for
from certify.bench.control.switching import ByLocalCommand, ByOperator, ByPlugin, ByVisa, DutSwitch
from certify.bench.operator import Hands, Operator, PersonsHands, SimulatedHands
from certify.bench.rack import Rack, Wiring
from certify.bench.station import Station
from certify.executive.campaign import Campaign, runs_in_process
from certify.instruments.link import Transcript
from certify.model.bench import BY_OPERATOR, BenchFile
from certify.model.events import Event, Listener, Notice
from certify.store.folder import RunFolder
from certify.store.locks import folder_key, holding, instrument_key

if TYPE_CHECKING:
    from certify.sim.simulator import Simulator

_STOPS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]


def simulator_for(campaign: Campaign) -> "Simulator | None":
    if not runs_in_process(campaign.bench):
        return None
    from certify.sim.simulator import Simulator

    seed = campaign.subject.options.seed
    return Simulator.create(campaign.files, campaign.loaded, campaign.bench, seed)


def _instruments(bench: BenchFile) -> dict[str, str]:
    return {
        instrument_key(resource): f"The {role.replace('_', ' ')} at {resource}"
        # Where two roles share a controller, the first names it.
        for role, resource in reversed(list(Wiring.of(bench).resources.items()))
        if role != "hands" and resource != BY_OPERATOR and not runs_in_process(bench)
    }


def claiming(campaign: Campaign, folder: RunFolder | None) -> AbstractContextManager[None]:
    """Locks everything real that the campaign can drive."""
    things, control = _instruments(campaign.bench), campaign.control
    if control:
        if control.resource:
            things.setdefault(instrument_key(control.resource), f"The DUT at {control.resource}")
        else:
            things[folder_key(campaign.loaded.path)] = f"The DUT of {campaign.loaded.path}"
    place = f" in {folder.path.absolute()}" if folder else ""
    return holding(things, f"the run of '{campaign.subject.dut.name}'{place}")


def claiming_folder(folder: RunFolder) -> AbstractContextManager[None]:
    return holding({folder_key(folder.path): f"The folder {folder.path}"}, "a run that is going on")


@contextmanager
def wired(bench: BenchFile, simulator: "Simulator | None") -> Iterator[Wiring]:
    if simulator is None:
        with holding(_instruments(bench)):
            yield Wiring.of(bench)
        return
    from certify.sim.visa import VISA_LIBRARY, in_process

    with in_process(simulator) as resources:
        yield Wiring(VISA_LIBRARY, resources)


@contextmanager
def open_station(
    campaign: Campaign,
    simulator: "Simulator | None",
    transcript: Transcript,
    operator: Operator | None,
    listener: Listener,
) -> Iterator[Station]:
    leaving = False

    def tell(event: Event) -> None:
        # On the way out, a cancelled console or a full disk must not keep a transmitter on.
        with suppress(*(Exception, KeyboardInterrupt) if leaving else ()):
            listener(event)

    with ExitStack() as stack:
        wiring = stack.enter_context(wired(campaign.bench, simulator))
        rack = Rack(campaign.bench, wiring, transcript, tell)
        stack.callback(rack.close)
        hands = hands_at(rack, operator, tell)
        boot_s = campaign.control.boot_s if campaign.control else 0.0
        station = Station(rack, hands, _dut_switch(campaign, rack, hands, stack), boot_s)
        # A run starts on its first path. Where a person will re-cable anyway, they confirm it.
        if len(campaign.by_hand) == 1 and not campaign.bench.simulation:
            station.connected = campaign.cablings[0]
        try:
            yield station
        finally:
            with uninterrupted():
                leaving = True
                for warning in station.make_safe():
                    tell(Notice(warning))


def hands_at(rack: Rack, operator: Operator | None, listener: Listener) -> Hands:
    if rack.bench.simulation:
        return SimulatedHands(rack.link("operator", rack.wiring.resources["hands"]))
    return PersonsHands(operator, listener)


def _dut_switch(campaign: Campaign, rack: Rack, hands: Hands, stack: ExitStack) -> DutSwitch:
    dut, control = campaign.subject.dut, campaign.control
    if control is None:
        return ByOperator(hands, dut.variables)
    if control.local:
        return ByLocalCommand(dut, control, campaign.loaded.path.parent, rack.transcript)
    if not control.resource:
        return ByPlugin(dut, control)
    if control.protocol or control.expect:
        protocol = protocol_for(dut, control, rack.wiring.visa, rack.transcript)
        stack.callback(protocol.port.close)
        return protocol
    link = rack.link("DUT", control.resource, control.timeout_s, control.baud_rate)
    return ByVisa(dut, control, link)


def uninterrupted() -> AbstractContextManager[None]:
    """A second Ctrl-C must not stop the command that switches the transmitter off."""
    return _handling([signal.SIGINT, *_STOPS], signal.SIG_IGN)


def stopping_in_order() -> AbstractContextManager[None]:
    """In a lab's own script too, SIGTERM must unwind the run as Ctrl-C does."""
    fatal = [number for number in _STOPS if signal.getsignal(number) == signal.SIG_DFL]
    return _handling(fatal, signal.default_int_handler)


@contextmanager
def _handling(numbers: list[signal.Signals], handler: Any) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                # None is a handler that an embedding program set, which could not be put back.
                if signal.getsignal(number) is not None:
                    stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
