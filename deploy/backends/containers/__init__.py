"""`containers`: a Compose project from `export`, under Podman or Docker."""
