"""Aggregators. They see samples and weights, never a domain."""
