"""Geodesic reconstruction."""
