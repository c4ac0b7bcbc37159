"""Turns outcomes and counters into a summary's values and warnings. It starts nothing."""
