"""Files in, files out: finding inputs, running them, and their records."""
