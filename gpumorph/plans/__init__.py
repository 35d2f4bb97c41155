"""Jobs, and the plan of each primitive: plain data that is the same for every engine."""
