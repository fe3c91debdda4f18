"""Simulated twins of instruments. `sim/instruments.yaml` names the classes."""
