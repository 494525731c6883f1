"""What a good image looks like: one row for each kind of regulariser."""
