"""Plans a run, conducts it, and keeps its folder."""
