"""Whether a result can be believed, judged from the data alone."""
