"""Networks: from a file, a generator or a paper. It may import `config` and `files`."""
