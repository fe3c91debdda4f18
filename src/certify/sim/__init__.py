"""The other end of the cable: signals, instrument physics and SCPI servers."""
