"""Threads, compilation and time: what every numerical layer stands on."""
