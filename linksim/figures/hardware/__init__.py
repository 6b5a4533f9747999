"""Figures: hardware."""

FIGURES: dict[str, str] = {}
