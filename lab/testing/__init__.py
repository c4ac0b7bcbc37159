"""Networks and caches in memory, for users' tests and ours. It may import all below `lab`.

`public/` is installed as `cachemesh.testing`. Nothing here needs a test framework.
"""
