"""Medians of continuous densities."""
