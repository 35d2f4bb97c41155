"""The engines, and the one place that picks among them."""
