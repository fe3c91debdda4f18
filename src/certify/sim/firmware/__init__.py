"""The control ports of simulated DUTs. What the DUT emits follows from the commands alone."""
