"""A node's logic, with no I/O: it is handed messages and the time, and leaves messages to send.

Start at `node.py`, which wires the parts, and `forwarding.py`, the path of a request. It may import
`routing`, `store`, `strategies` and `eviction`, and never asyncio, sockets or the system's clock.
"""
