"""The `ceraf` command."""
