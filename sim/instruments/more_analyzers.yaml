devices:
  anritsu-ms2850a:
    role: analyzer
    twin: certify.sim.twins.anritsu_models:AnritsuMs2850a
    dialogues:
      - {q: "*IDN?", r: "ANRITSU,MS2850A,SIM02850,certify-sim"}
  anritsu-ms269xa:
    role: analyzer
    twin: certify.sim.twins.anritsu_models:AnritsuMs269xa
    dialogues:
      - {q: "*IDN?", r: "ANRITSU,MS2692A,SIM02692,certify-sim"}
  agilent-psa:
    role: analyzer
    twin: certify.sim.twins.agilent_psa:AgilentPsa
    dialogues:
      - {q: "*IDN?", r: "Agilent Technologies, E4440A, SIM04440,certify-sim"}
  rs-esw:
    role: analyzer
    twin: certify.sim.twins.rs_models:RohdeSchwarzEsw
    dialogues:
      - {q: "*IDN?", r: "Rohde&Schwarz,ESW-26,1328.4100K26/SIM026,certify-sim"}
      - {q: "*OPT?", r: "0"}
  rs-esr:
    role: analyzer
    twin: certify.sim.twins.rs_models:RohdeSchwarzEsr
    dialogues:
      - {q: "*IDN?", r: "Rohde&Schwarz,ESR-26,1316.3003K26/SIM026,certify-sim"}
      - {q: "*OPT?", r: "0"}
  rs-fsu:
    role: analyzer
    twin: certify.sim.twins.rs_models:RohdeSchwarzFsu
    dialogues:
      - {q: "*IDN?", r: "Rohde&Schwarz,FSU-26,SIM026/026,certify-sim"}
      - {q: "*OPT?", r: "0"}
