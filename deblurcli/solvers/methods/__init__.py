"""The published methods. Each file has `iterate`, and `tune` and `check` if it has steps."""
