"""One file a method, one table of them, one driver."""
