"""Files that people bring: configuration, traces and correction tables."""
