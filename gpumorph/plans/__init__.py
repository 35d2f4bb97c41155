"""Pure, cached translation of footprints into the plans that every engine executes."""
