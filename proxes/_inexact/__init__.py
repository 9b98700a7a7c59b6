"""Metrics, inner solvers and the certificates of their precision."""
