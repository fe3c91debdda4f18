spec: "1.1"
resources: {}
devices:
  keysight-infiniium:
    role: oscilloscope
    twin: certify.sim.twins.real_time_scopes:KeysightInfiniium
    dialogues:
      - {q: "*IDN?", r: "KEYSIGHT TECHNOLOGIES,UXR0704A,SIM00111,certify-sim"}
  tektronix-dpo70000:
    role: oscilloscope
    twin: certify.sim.twins.real_time_scopes:TektronixDpo70000
    dialogues:
      - {q: "*IDN?", r: "TEKTRONIX,DPO77002SX,SIM112,certify-sim"}
  keysight-dca:
    role: oscilloscope
    twin: certify.sim.twins.keysight_dca:KeysightDca
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,N1000A,SIM00113,certify-sim"}
