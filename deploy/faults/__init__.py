"""Does a scenario's faults to daemons, and keeps the counters of those that are down."""
