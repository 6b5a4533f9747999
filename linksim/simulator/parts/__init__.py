"""The parts of the nodes. Each is called with (link, rng), and returns a function of blocks."""
