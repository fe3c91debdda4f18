"""Chapters that measure the wanted emission's power."""
