"""What is done to one file: read, solve, write."""
