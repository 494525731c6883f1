"""The stage that goes beyond a convex model: a low-rank prior on groups of similar patches."""
