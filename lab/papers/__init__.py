"""The papers' experiments: a scenario for each, and its claims set beside what the runs gave."""
