"""HTTP: origins that read a folder or a server, and the gateway. It may import `core` and `daemon`.

It needs aiohttp, so a daemon loads it only if its config asks for it.
"""
