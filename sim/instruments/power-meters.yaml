spec: "1.1"
resources: {}
devices:
  keysight-power-meter:
    role: power_meter
    twin: certify.sim.twins.power_meters:KeysightPowerMeter
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,U8489A,SIM00101,certify-sim"}
  rs-nrp:
    role: power_meter
    twin: certify.sim.twins.power_meters:RohdeSchwarzNrp
    dialogues:
      - {q: "*IDN?", r: "ROHDE&SCHWARZ,NRP110T,SIM102,certify-sim"}
