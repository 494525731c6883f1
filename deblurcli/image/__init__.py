"""An image as the solving half sees it: planes, floats with gaps, and distance from a truth."""
