"""Many short runs as one long one: each draw's gap from its prediction, and the test of all."""
