"""Market quotes, and what they imply."""
