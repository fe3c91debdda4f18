"""One module for each vendor and role. The profiles in `instruments/` name the classes."""
