"""What chapters share: traces, the loop, timing, the carrier check and the emission search."""
