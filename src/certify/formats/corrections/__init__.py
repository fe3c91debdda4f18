"""Files that hold a loss or an antenna's gain."""
