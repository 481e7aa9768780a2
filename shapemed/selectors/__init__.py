"""Selectors say who is near. They yield indices and distances, and never aggregate."""

from shapemed.selectors.base import Neighborhoods, Selector

__all__ = ["Neighborhoods", "Selector"]
