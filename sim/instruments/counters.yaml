spec: "1.1"
resources: {}
devices:
  keysight-53230a:
    role: counter
    twin: certify.sim.twins.keysight_53230a:Keysight53230A
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies,53230A,SIM00121,certify-sim"}
