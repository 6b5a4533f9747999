"""Helpers that know nothing of the link."""
