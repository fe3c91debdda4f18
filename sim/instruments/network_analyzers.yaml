devices:
  keysight-pna:
    role: network_analyzer
    twin: certify.sim.twins.network_analyzers:KeysightPna
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N5224B,SIM00040,certify-sim"}
  rs-znb:
    role: network_analyzer
    twin: certify.sim.twins.network_analyzers:RohdeSchwarzZnb
    dialogues:
      - {q: "*IDN?", r: "Rohde-Schwarz,ZNB40-2Port,SIM041,certify-sim"}
