"""Showing and storing what a job found: tables, plots and files."""
