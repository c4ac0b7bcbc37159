"""Users' files of rows and columns. It may import `config`."""
