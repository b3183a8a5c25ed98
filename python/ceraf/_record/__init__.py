"""The record of calls: writes it, replays it, and reads it and other known calls."""
