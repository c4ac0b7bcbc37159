"""Requests and their catalog: drawn or replayed. It may import `config` and `files`."""
