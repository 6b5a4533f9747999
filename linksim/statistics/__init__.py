"""Confidence intervals, the jackknife and running sums. Nothing here knows what is measured."""
