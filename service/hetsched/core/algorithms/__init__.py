"""Each algorithm takes a pool's `Values` and returns its `Seats`."""
