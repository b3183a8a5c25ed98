"""Reads the measurements of a fit, with their errors, units and gaps."""
