"""A test executive for Japanese radio certification."""
