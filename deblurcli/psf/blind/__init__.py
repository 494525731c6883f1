"""Kernels from the blurred image alone."""
