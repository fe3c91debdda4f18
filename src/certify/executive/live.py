"""Opens the live side of a run, real or simulated, and leaves it safe on every way out."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from certify.bench.dut_control import ByLocalCommand, ByOperator, ByPlugin, ByVisa, DutSwitch
from certify.bench.operator import Hands, Operator, PersonsHands, SimulatedHands
from certify.bench.rack import Rack, Wiring
from certify.bench.station import Station
from certify.executive.campaign import Campaign, runs_in_process
from certify.instruments.link import Transcript
from certify.model.bench import BenchFile
from certify.model.events import Listener, Notice

if TYPE_CHECKING:
    from certify.sim.simulator import Simulator


def simulator_for(campaign: Campaign) -> "Simulator | None":
    if not runs_in_process(campaign.bench):
        return None
    from certify.sim.simulator import Simulator

    seed = campaign.subject.options.seed
    return Simulator.create(campaign.files, campaign.loaded, campaign.bench, seed)


@contextmanager
def wired(bench: BenchFile, simulator: "Simulator | None") -> Iterator[Wiring]:
    if simulator is None:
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
    with ExitStack() as stack:
        wiring = stack.enter_context(wired(campaign.bench, simulator))
        rack = Rack(campaign.bench, wiring, transcript, listener)
        stack.callback(rack.close)
        hands: Hands = PersonsHands(operator, listener)
        if campaign.bench.simulation:
            hands = SimulatedHands(rack.link("operator", wiring.resources["hands"]))
        station = Station(rack, hands, _dut_switch(campaign, rack, hands))
        # A run starts on its first path. Where a person will re-cable anyway, they confirm it.
        if len(campaign.cablings) == 1 and not campaign.bench.simulation:
            station.cabling = campaign.cablings[0]
        try:
            yield station
        finally:
            with _uninterrupted():
                for warning in station.make_safe():
                    listener(Notice(warning))


def _dut_switch(campaign: Campaign, rack: Rack, hands: Hands) -> DutSwitch:
    dut = campaign.subject.dut
    control = dut.control
    # A simulated run must never switch on a real transmitter.
    if control is None or campaign.bench.simulation:
        return ByOperator(hands)
    if control.resource:
        return ByVisa(dut, control, rack.link("DUT", control.resource, baud_rate=control.baud_rate))
    if control.local:
        return ByLocalCommand(dut, control, campaign.loaded.path.parent, rack.transcript)
    return ByPlugin(control)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A second Ctrl-C must not stop the command that switches the transmitter off."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stops = (signal.SIGINT, signal.SIGTERM)
    previous = {number: signal.signal(number, signal.SIG_IGN) for number in stops}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
