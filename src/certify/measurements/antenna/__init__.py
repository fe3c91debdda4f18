"""An antenna's gain, by substitution."""
