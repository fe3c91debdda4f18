"""Finding, measuring and judging unwanted emissions, for every chapter that has to."""
