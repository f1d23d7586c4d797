"""Saved solutions."""
