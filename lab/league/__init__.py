"""The league: the main strategies, ranked over several networks and workloads by sweeps."""
