"""Selectors say who is near. They yield indices and distances, and never aggregate."""

from shapemed.selectors.base import Neighborhoods, Selector
from shapemed.selectors.cloud import ball, nearest
from shapemed.selectors.surface import amoeba, geodesic

__all__ = ["Neighborhoods", "Selector", "amoeba", "ball", "geodesic", "nearest"]
