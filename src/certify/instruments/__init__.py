"""Instrument roles, the SCPI link under them, and a driver for each vendor and role."""
