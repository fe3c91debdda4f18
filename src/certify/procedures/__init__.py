"""One class for each chapter of a test method. Limits and frequencies come from the standard."""
