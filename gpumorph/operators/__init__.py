"""The operators, each written once over the operations of the engines."""
