"""Measurements of speed, memory and coverage. Run one with python -m benchmarks.NAME."""
