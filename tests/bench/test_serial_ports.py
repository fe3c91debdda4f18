"""The protocols over a serial port: a pseudo-terminal, with a simulated device at its far end."""

import os
import threading
from contextlib import contextmanager, suppress

import pytest

from certify.executive.simulator_server import serve_simulator
from certify.model.setup import Operation
from dut_peers import CHANNEL_9, OFF, driver, tag
from support import one_path_bench

termios = pytest.importorskip("termios")


@contextmanager
def serial_device(lab, dut):
    """It understands nothing that is sent at another speed than its own."""
    with serve_simulator(dut, lab.bench(one_path_bench())) as served:
        device = served.simulator.twins["dut"]
    far, near = os.openpty()

    def serve():
        with suppress(OSError), os.fdopen(far, "rb") as stream:
            while message := device.read_message(stream):
                speed = getattr(termios, f"B{getattr(device, 'baud_rate', 115_200)}")
                if termios.tcgetattr(far)[5] == speed:
                    os.write(far, device.handle(message.decode("latin-1").strip()))

    threading.Thread(target=serve, daemon=True).start()
    try:
        yield f"ASRL{os.ttyname(near)}::INSTR", device
    finally:
        os.close(near)


@pytest.mark.parametrize("protocol", ["uci", "qorvo-cli"])
def test_a_radio_is_switched_on_and_off(lab, protocol):
    # The UCI packets hold line feeds, carriage returns, XON and XOFF.
    dut = lab.dut(tag(protocol))
    with serial_device(lab, dut) as (resource, device), driver(dut, resource) as radio:
        for operation in (CHANNEL_9, OFF, CHANNEL_9, OFF):
            radio.switch(operation)
            assert device.world.operation.state == operation.state


def test_a_sensor_is_followed_to_its_new_speed_and_found_there_by_the_next_run(lab):
    (lab.folder / "a.cfg").write_text(
        "channelCfg 7 3 0\nchirpComnCfg 16 0 0 128 4 28 0\nchirpTimingCfg 6 32 0 40 60.5\n"
        "frameCfg 2 0 200 64 20 0\nbaudRate 230400\n"
    )
    control = {"config": "a.cfg", "timeout": "0.5 s"}
    dut = lab.dut(tag("ti-mmwave", **control), standard="jp-60ghz-fmcw", channels=["61 GHz"])
    with serial_device(lab, dut) as (resource, device):
        with driver(dut, resource) as sensor:
            sensor.switch(Operation("transmit", 61e9))
        assert (device.world.operation.state, device.baud_rate) == ("transmit", 230_400)
        with driver(dut, resource) as sensor:
            sensor.switch(OFF)
        assert device.world.operation.state == "off"
