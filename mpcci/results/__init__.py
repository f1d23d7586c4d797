"""What a solve returns: the solution, its surface, and its maps."""
