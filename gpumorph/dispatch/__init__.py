"""How a call runs: its signature, the prepared call that this finds, and the choice of engine."""
