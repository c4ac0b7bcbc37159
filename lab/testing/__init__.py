"""Parts of a network in memory, for tests and benchmarks. It may import all below `lab`."""
