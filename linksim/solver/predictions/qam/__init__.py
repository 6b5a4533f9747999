"""Error rates where more than Gaussian noise disturbs a detector."""
