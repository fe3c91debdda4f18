"""Signal paths, ranging, corrections, the operator and DUT control, behind one `Bench`."""
