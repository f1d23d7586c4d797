"""Simpler problems with the same price, and the way back to the question that was asked."""
