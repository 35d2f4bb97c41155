"""How a call runs: the `Job` that an operator builds, and handing it to an engine."""
