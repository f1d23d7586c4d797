"""Boundary conditions: the values outside the interior."""
