"""A run on disk: its folder, journal, manifest and locks."""
