"""Figures: paper."""

FIGURES: dict[str, str] = {}
