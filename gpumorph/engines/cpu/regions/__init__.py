"""Tables of regions, and giving each region a new value."""
