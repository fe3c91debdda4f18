# The MXG stands for its family: no one real model has both 40 GHz and noise.
devices:
  keysight-mxg:
    role: generator
    twin: certify.sim.twins.generators:KeysightMxg
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies, N5183B, SIM00010, certify-sim"}
  keysight-psg:
    role: generator
    twin: certify.sim.twins.generators:KeysightPsg
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies, E8257D, SIM00011, certify-sim"}
  rs-sma:
    role: generator
    twin: certify.sim.twins.generators:RohdeSchwarzSma
    dialogues:
      - {q: "*IDN?", r: "Rohde&Schwarz,SMA100B,1419.8888K02/SIM012,certify-sim"}
  rs-smw:
    role: generator
    twin: certify.sim.twins.generators:RohdeSchwarzSmw
    dialogues:
      - {q: "*IDN?", r: "Rohde&Schwarz,SMW200A,1412.0000K02/SIM013,certify-sim"}
