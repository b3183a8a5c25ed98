"""A `Fit`, its uncertainties and the ways to show it."""
