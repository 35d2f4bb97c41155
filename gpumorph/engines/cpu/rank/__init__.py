"""Rank and majority filters: networks for small windows, and histograms for others."""
