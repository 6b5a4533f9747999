"""Confidence intervals, the jackknife, running sums and rare events, of anything at all."""
