"""Channels: drawing them, and reading them from files."""
