"""What several strategies are built from. Like them, it does no I/O."""
