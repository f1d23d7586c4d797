"""Pricing files, in TOML."""
