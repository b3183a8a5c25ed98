"""Checkpoint files, and the locks that give a file one writer."""
