"""Kernels: the probability of each move over one step, under one control."""
