devices:
  scpi-switch:
    role: switch
    twin: certify.sim.twins.switches:Keysight11713
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,11713C,SIM040,certify-sim"}
  mini-circuits-rc:
    role: switch
    twin: certify.sim.twins.switches:MiniCircuitsRc
    dialogues:
      - {q: "MN?", r: "MN=RC-2SP6T-A12"}
      - {q: "SN?", r: "SN=SIM041"}
      - {q: "FIRMWARE?", r: "certify-sim"}
