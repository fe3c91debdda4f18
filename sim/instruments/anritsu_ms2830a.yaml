devices:
  anritsu-ms2830a:
    role: analyzer
    twin: certify.sim.twins.anritsu_ms2830a:AnritsuMs2830a
    dialogues:
      - {q: "*IDN?", r: "ANRITSU,MS2830A,SIM00003,certify-sim"}
