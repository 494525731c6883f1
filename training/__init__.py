"""How the package's fitted constants are made."""
