"""Takes a run to its end: limits, checkpoints, progress and the result."""
