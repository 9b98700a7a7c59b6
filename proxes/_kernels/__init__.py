"""Scalar formulas, and their fusion into compiled passes."""
