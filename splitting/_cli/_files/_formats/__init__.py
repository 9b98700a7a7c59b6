"""The formats that take one file each."""
