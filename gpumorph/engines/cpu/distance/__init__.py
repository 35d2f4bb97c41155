"""The nearest feature: distances, and growing labels."""
