"""`watch`."""

import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from .app import NetworkPath, app

if TYPE_CHECKING:
    pass


@app.command()
def watch(
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="The MQTT broker. Default: the one in the network file. "
            "Without a broker, the nodes are polled.",
        ),
    ] = None,
    topic: Annotated[
        str | None,
        typer.Option(
            "--topic",
            metavar="TOPIC",
            help="The nodes' MQTT topic. Default: the one in the network file, or cachemesh.",
        ),
    ] = None,
    username: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The user name for the broker. Set the password in CACHEMESH_MQTT_PASSWORD.",
        ),
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to serve the page.")
    ] = "127.0.0.1:7480",
    network: NetworkPath = None,
) -> None:
    """Serve a live page of a running network until Ctrl-C."""
    import msgspec

    from ..deploy.network_file import Directory
    from ..lab.live import serve
    from ..lab.runner.run import run_to_end
    from ..scenario.config.errors import InputError
    from ..scenario.config.schema import convert
    from ..scenario.config.settings import MqttSettings

    directory = Directory.load(network, required=broker is None)
    options = {"broker": broker, "topic": topic, "username": username}
    given = msgspec.to_builtins(directory.file.mqtt) or {}
    given |= {key: value for key, value in options.items() if value is not None}
    if given and "broker" not in given:
        raise InputError("--topic and --username need a broker, and none is set", "--broker")
    try:
        mqtt = convert(given, MqttSettings) if given else None
    except InputError as error:
        raise InputError(error.problem, f"--{error.key}") from None

    async def keep() -> None:
        async with serve(directory, mqtt, listen) as (url, feeding):
            print(f"The live page is at {url}/", flush=True)
            await feeding

    with contextlib.suppress(KeyboardInterrupt):
        run_to_end(keep())
