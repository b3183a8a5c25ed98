"""All of fitting: `fit` and `least_squares`, their data, their result, and formulas."""
