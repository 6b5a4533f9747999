"""What a design achieves, one mechanism a file."""
