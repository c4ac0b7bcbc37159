"""Drives a workload through a network. It may import `metrics`, `optimum` and `report`."""
