"""A sensor's power, by analyzer, power meter and oscilloscope."""
