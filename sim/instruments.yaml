# pyvisa-sim definitions. Fixed replies are here; `twin` names the class that computes the rest.
# The first model of a role is its default. "certify-sim" in the firmware field is what marks a
# run as simulated, over any connection.
spec: "1.1"
resources: {}
devices:
  keysight-x-series:
    role: analyzer
    twin: certify.sim.twins.keysight_x_series:KeysightXSeries
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N9030B,SIM00001,certify-sim"}
      - {q: "*OPT?", r: '"526,P26,EXM,B1X,MPB"'}
  rs-fsw:
    role: analyzer
    twin: certify.sim.twins.rs_fsw:RohdeSchwarzFsw
    dialogues:
      - {q: "*IDN?", r: "Rohde&Schwarz,FSW-26,1331.5003K26/SIM002,certify-sim"}
      - {q: "*OPT?", r: "B8,B21,B24,B28"}
  keysight-x-series-50:
    role: analyzer
    twin: certify.sim.twins.keysight_x_series:KeysightXSeries50
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N9030B,SIM00050,certify-sim"}
      - {q: "*OPT?", r: '"550,P50,EXM,B1X,MPB"'}
  rs-fsw-50:
    role: analyzer
    twin: certify.sim.twins.rs_fsw:RohdeSchwarzFsw50
    dialogues:
      - {q: "*IDN?", r: "Rohde&Schwarz,FSW-50,1331.5003K50/SIM050,certify-sim"}
      - {q: "*OPT?", r: "B8,B21,B24,B28"}
  keysight-x-series-basic:
    role: analyzer
    twin: certify.sim.twins.keysight_x_series:KeysightXSeriesBasic
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N9030A,SIM00025,certify-sim"}
      - {q: "*OPT?", r: '"526,P26,EXM,B25"'}
  rs-fsw-iq:
    role: analyzer
    twin: certify.sim.twins.rs_fsw:RohdeSchwarzFswIq
    dialogues:
      - {q: "*IDN?", r: "Rohde&Schwarz,FSW-26,1331.5003K26/SIM160,certify-sim"}
      - {q: "*OPT?", r: "B21,B24,B160"}
  hands:
    role: hands
    twin: certify.sim.twins.hands:Hands
    dialogues:
      - {q: "*IDN?", r: "certify,Operator,0,certify-sim"}
  dut:
    role: dut
    twin: certify.sim.firmware.plain:PlainLines
    dialogues:
      - {q: "*IDN?", r: "certify,DUT,0,certify-sim"}
