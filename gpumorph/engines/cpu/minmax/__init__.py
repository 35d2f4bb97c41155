"""Min/max filters."""
