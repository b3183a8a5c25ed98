"""The problem as the user poses it, checked and brought to one form."""
