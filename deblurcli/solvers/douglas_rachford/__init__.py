"""What the three Douglas-Rachford methods share: the problem as f(x) + g((B + C)x)."""
