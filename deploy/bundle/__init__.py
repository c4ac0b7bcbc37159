"""What a daemon needs on a machine that has only Python: our source, and its packages."""
