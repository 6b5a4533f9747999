"""Beamformers for each mode."""
