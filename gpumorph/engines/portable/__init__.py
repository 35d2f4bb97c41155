"""The portable engine: the array API alone, with no writes into arrays."""
