"""One file a command. The only package that prints or exits."""
