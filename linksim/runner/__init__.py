"""Running a scenario: its plan, its tasks, the workers and the saved progress."""
