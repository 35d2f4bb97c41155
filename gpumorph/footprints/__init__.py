"""Structuring elements: the `Footprint` type, its constructors, and connectivities."""
