"""One file or folder a format, and the table of them."""
