"""Comparisons of ceraf with other optimisers. Run `python -m benches --help`."""
