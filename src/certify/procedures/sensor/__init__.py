"""The chapters that only the 57-64 GHz sensors have."""
