"""Unit tests for a strategy or an eviction policy. `docs/plug-ins.md` shows how."""

# This folder is installed as `cachemesh.testing`, so its imports cannot be relative.
# pyright: reportMissingImports=false
from cachemesh.lab.testing.checks import check
from cachemesh.lab.testing.mesh import Mesh, Response, Sent
from cachemesh.lab.testing.watched import CheckError

__all__ = ["CheckError", "Mesh", "Response", "Sent", "check"]
