"""Options and books, and the conditions between steps that they come down to."""
