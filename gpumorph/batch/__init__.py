"""Streaming a stack that is too large for memory through a function."""
