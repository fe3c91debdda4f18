# Each twin is a whole controller, with both a turntable and a mast.
devices:
  innco-turntable:
    role: turntable
    twin: certify.sim.twins.positioners:InncoCo3000
    dialogues:
      - {q: "*IDN?", r: "inncoCO3000/SIM030/certify-sim"}
  innco-mast:
    role: mast
    twin: certify.sim.twins.positioners:InncoCo3000
    dialogues:
      - {q: "*IDN?", r: "inncoCO3000/SIM030/certify-sim"}
  maturo-turntable:
    role: turntable
    twin: certify.sim.twins.positioners:MaturoNcd
    dialogues:
      - {q: "*IDN?", r: "maturo,NCD,SIM031,certify-sim"}
  maturo-mast:
    role: mast
    twin: certify.sim.twins.positioners:MaturoNcd
    dialogues:
      - {q: "*IDN?", r: "maturo,NCD,SIM031,certify-sim"}
