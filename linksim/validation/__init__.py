"""Where predictions and measurements meet: intervals, verdicts and explanations."""
