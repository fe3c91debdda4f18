"""Checks that each driver has its effect on the instrument at hand, with no DUT."""
