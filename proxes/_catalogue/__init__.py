"""Every built-in function and set, one family a file."""
