"""Shortest paths by Dijkstra's method, and flooding labels along them."""
