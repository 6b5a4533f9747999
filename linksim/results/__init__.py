"""The `Result`, its tables and its plots."""
