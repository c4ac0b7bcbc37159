"""`up`."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from ..scenario.config.errors import InputError
from .app import OneLabel, ScenarioFile, Settings, app, complain, one_plan
from .escaping import printable


@app.command()
def up(
    scenario: ScenarioFile,
    on: Annotated[
        str,
        typer.Option(
            metavar="BACKEND", help="Where the nodes run: local, mininet, containers, ssh or slurm."
        ),
    ] = "local",
    only: OneLabel = None,
    settings: Settings = None,
    drive: Annotated[
        bool,
        typer.Option("--drive", help="Send the workload repeatedly, so that `watch` has traffic."),
    ] = False,
    cli: Annotated[
        bool, typer.Option("--cli", help="Open Mininet's prompt. Leaving it stops the network.")
    ] = False,
    network: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            envvar="CACHEMESH_NETWORK",
            help="Write the list of nodes here. Default: ./network.toml.",
        ),
    ] = None,
    logs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the daemons' logs here.")
    ] = None,
) -> None:
    """Keep a scenario's network running until Ctrl-C."""
    from .. import deploy
    from ..deploy import network_file
    from ..deploy.backends.sockets import SocketNetwork
    from ..lab.runner.run import run_to_end
    from ..lab.runner.up import stand

    backend = deploy.backend(on)
    if not issubclass(backend, SocketNetwork):
        raise InputError(f"{on} has no daemons to keep running; use local", "--on")
    if cli and backend.prompt is deploy.Network.prompt:
        raise InputError(f"{on} has no prompt; add --on mininet", "--cli")
    plan = one_plan(scenario, only, settings)
    if drive and not plan.scenario.workload.count:
        raise InputError(
            "--drive sends the workload, and this scenario has none", "workload", scenario
        )
    backend.check(plan)
    path = network or network_file.DEFAULT
    was_up = False

    async def keep(folder: Path) -> None:
        running = backend(plan, folder)

        def ready(statuses: dict[str, Any]) -> None:
            nonlocal was_up
            was_up = True
            for warning in running.warnings:
                complain(warning, "warning")
            for name, status in sorted(statuses.items()):
                services = (f"{key} {place}" for key, place in status["services"].items())
                places = [running.addresses[name], *services]
                print(printable("  ".join([name.ljust(max(map(len, statuses))), *places])))
            count = len(plan.scenario.nodes)
            print(f"{count} nodes are up on {on}, running {plan.label}. Logs: {folder}")
            print(f"`get`, `status`, `watch` and `run --attach` read {path}.", flush=True)

        def lost(why: str) -> None:
            complain(why, "warning")

        await stand(running, publish, drive=drive, prompt=cli, ready=ready, lost=lost)

    with network_file.claim(path) as publish:
        folder = logs or Path(tempfile.mkdtemp(prefix="cachemesh-logs-"))
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write logs there: {error.strerror}", file=folder) from None
        try:
            run_to_end(keep(folder))
        except deploy.RunError as error:
            complain(str(error))
            raise typer.Exit(1) from None  # and the logs stay
        except KeyboardInterrupt:
            pass  # the usual way to end
        if logs is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise typer.Exit(0 if was_up else 130)
