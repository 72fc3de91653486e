"""Live cells: reports in, an epoch out on every tick, all of it kept in a store."""
