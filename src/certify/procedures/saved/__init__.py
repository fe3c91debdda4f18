"""Judges traces that were saved by hand, with the rows and the analysis of a live run."""
