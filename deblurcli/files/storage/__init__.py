"""The disk and the memory: atomic writes, limits and mapped arrays."""
