"""`get`."""

import asyncio
import contextlib
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from ..scenario.config.errors import InputError
from .app import NetworkPath, app
from .escaping import printable

if TYPE_CHECKING:
    from ..deploy.network_file import Directory


@app.command()
def get(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME", help="An object's short name, such as c0, or /PREFIX/NAME."),
    ],
    via: Annotated[
        str,
        typer.Option(
            metavar="NODE", help="The name or address of the node to send the request to."
        ),
    ],
    trace: Annotated[
        bool, typer.Option("--trace", help="Print the request's path and each node's decisions.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="Save the object here; - is standard output."
        ),
    ] = None,
    timeout: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", min=0.001, max=3600, help="Give up after this long without data."
        ),
    ] = 10.0,
    network: NetworkPath = None,
) -> None:
    """Fetch one object through a running network."""
    from ..deploy.network_file import Directory, is_address

    directory = Directory.load(network, required=not is_address(via))
    piped = out == Path("-")
    with contextlib.ExitStack() as stack:
        sink = sys.stdout.buffer if piped else None
        if out is not None and not piped:
            if out.is_dir() or not os.access(out if out.exists() else out.parent, os.W_OK):
                raise InputError("cannot write it", file=out)  # before the request counts as demand
            # Held back until it is whole, so that a failure costs no file that was there.
            sink = stack.enter_context(tempfile.TemporaryFile())
        steps, outcome = asyncio.run(_fetch(directory, via, name, sink, timeout, trace))
        if out is not None and sink is not None and not piped:
            sink.seek(0)
            with out.open("wb") as file:
                shutil.copyfileobj(sink, file)
    for line in (*steps, outcome):
        print(printable(line), file=sys.stderr if piped else sys.stdout)


async def _fetch(
    directory: "Directory", via: str, name: str, sink: BinaryIO | None, timeout: float, trace: bool
) -> tuple[list[str], str]:
    from ..lab.runner.object_names import resolve

    with contextlib.closing(await directory.connect(via)) as client:
        name = await resolve(name, client, directory)
        size, start = 0, time.monotonic()
        async with client.stream(name, timeout=timeout, trace=trace) as stream:
            async for payload in stream:
                size += len(payload)
                if sink is not None:
                    sink.write(payload)
        took, head = 1000 * (time.monotonic() - start), stream.first_head
    hops = f"{head.hops} hop{'s' * (head.hops != 1)}"
    outcome = f"{name}: {stream.status}, {size:,} bytes from {head.server}, {hops}, {took:.2f} ms"
    return [f"{number:3}  {step}" for number, step in enumerate(head.trace, 1)], outcome
