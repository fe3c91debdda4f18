"""Chapters that measure how wide an emission is."""
