"""Finding, measuring and judging emissions, for every chapter that has to."""
