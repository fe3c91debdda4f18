# The DUT hangs on the channel that the bench file names.
devices:
  keysight-e36312a:
    role: supply
    twin: certify.sim.twins.supplies:KeysightE36312A
    dialogues:
      - {q: "*IDN?", r: "Keysight Technologies,E36312A,SIM00020,certify-sim"}
  rs-hmp4040:
    role: supply
    twin: certify.sim.twins.supplies:RohdeSchwarzHmp4040
    dialogues:
      - {q: "*IDN?", r: "ROHDE&SCHWARZ,HMP4040,SIM021,certify-sim"}
