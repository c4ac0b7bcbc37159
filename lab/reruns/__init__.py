"""Repeats stored results, and compares. It may import the runner, and all below `lab`."""
