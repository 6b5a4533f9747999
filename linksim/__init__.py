"""Solve a full-duplex cognitive relay link, simulate it, and say whether the two agree."""
