"""Kernels from images of beads and stars."""
