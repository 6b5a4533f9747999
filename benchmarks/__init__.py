"""Measurements of speed, memory and calibration. docs/performance.md has the results."""
