"""Steppers: integrate under every control, and keep the best."""
