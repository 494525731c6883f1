"""What can be measured from the observed image alone."""
