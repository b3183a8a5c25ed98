"""The table of calls that `record=` writes and `known=` reads."""
