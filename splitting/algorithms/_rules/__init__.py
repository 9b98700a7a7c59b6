"""The step rules that the algorithms share."""
