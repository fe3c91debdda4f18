"""DUT, bench and standard files."""
