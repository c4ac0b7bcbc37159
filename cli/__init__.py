"""The `cachemesh` command: arguments in, tables and progress out."""

import importlib
import sys

from ..protocol.errors import ConnectError, FetchError
from ..scenario.config.errors import InputError
from .app import app, complain

__all__ = ["app", "main"]

# Each adds its commands, in the order of `--help`.
for _module in (
    *("run", "demo", "report", "sweep", "reproduce", "rerun", "inspect", "doctor", "up", "get"),
    *("status", "watch", "token", "node", "controller", "export"),
):
    importlib.import_module(f"{__name__}.{_module}")


def main() -> None:
    try:
        app()
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except (ConnectError, FetchError, OSError) as error:
        complain(str(error))
        sys.exit(1)
