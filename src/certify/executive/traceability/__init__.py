"""What lets an assessor follow a result back to the instrument, and hold it to the method."""
