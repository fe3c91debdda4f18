"""Finds the slips in a DUT file and a bench file, and keeps them from becoming a verdict."""
