"""Jobs, and the plan of each operation: plain data that is the same for every engine."""
