"""The chapters that only the 24 GHz UWB radar has."""
