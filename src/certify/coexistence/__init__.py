"""Link budgets from a transmitter to a neighbouring receiver."""
