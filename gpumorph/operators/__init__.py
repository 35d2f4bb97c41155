"""The operators, each written once over the primitives of the engines."""
