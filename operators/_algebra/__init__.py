"""Operators made of operators, their norms and scalings, and conversion from other libraries."""
