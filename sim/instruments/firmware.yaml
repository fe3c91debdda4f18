# A DUT's control port, named after its protocol.
devices:
  uci:
    role: dut
    twin: certify.sim.firmware.uci:UciDevice
    dialogues: []
  qorvo-cli:
    role: dut
    twin: certify.sim.firmware.qorvo_cli:QorvoCli
    dialogues: []
  ti-mmwave:
    role: dut
    twin: certify.sim.firmware.ti_mmwave:TiMmwave
    dialogues: []
