"""Chapters that turn the DUT in a chamber."""
