"""Runs Python with the first release in place of this tree, for a comparison in the same run."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

FIRST_RELEASE = "08150c8"


@contextlib.contextmanager
def first_release() -> Iterator[dict[str, str]]:
    """An environment in which `cachemesh` is that release's. It needs this clone's history."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", "--prefix=cachemesh/", FIRST_RELEASE]
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[2])
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        Path(folder, "cachemesh", "__init__.py").touch()  # so that it is not mixed with ours
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield os.environ | {"PYTHONPATH": folder}
