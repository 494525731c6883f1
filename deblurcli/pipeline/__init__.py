"""From settings and an array to a result. Knows nothing of batches or terminals."""
