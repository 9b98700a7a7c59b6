"""The functions and sets beyond the plainest, one family a module."""
