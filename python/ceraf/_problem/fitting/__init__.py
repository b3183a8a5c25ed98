"""The data of a fit, and the ways in which residuals are made of them and a model."""
