"""The search for a static hedge."""
