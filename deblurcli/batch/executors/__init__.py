"""Where a batch's tasks are done: here, in worker processes, or on a cluster."""
