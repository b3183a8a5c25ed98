"""The entry points that programs call."""
