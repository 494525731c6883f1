"""Kernels that follow from a few numbers."""
