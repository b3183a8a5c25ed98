"""The ways in which a run's points get their values."""
