"""The ways in which a DUT is switched."""
