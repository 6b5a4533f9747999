"""Figures: delay."""

FIGURES: dict[str, str] = {}
