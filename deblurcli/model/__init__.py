"""Operators, functionals, kernels and the problem. Knows nothing of files."""
