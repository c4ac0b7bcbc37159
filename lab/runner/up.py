"""A network that stays up until it is told to stop."""

import asyncio
from collections.abc import Callable
from typing import Any

from ...deploy.backends.sockets import SocketNetwork
from ...deploy.network import Outcome
from ...deploy.network_file import about
from ...scenario.workload.workload import DEFAULT_RATE

_OUTSTANDING = 2000  # beyond this, a load that is only for watching waits


async def stand(
    network: SocketNetwork,
    publish: Callable[..., None],
    *,
    drive: bool,
    prompt: bool,
    ready: Callable[[dict[str, Any]], None],
    lost: Callable[[str], None],
) -> None:
    """`ready` is given each node's status. `lost` is told of a daemon's end, and the rest go on."""
    scenario = network.plan.scenario
    async with network:
        # A sequential workload is its own clock, which is left at 0 for `run --attach` to move.
        table = scenario.table.workload
        await network.set_clock(0.0, drive or table is None or table.pace != "sequential")
        statuses = {name: await client.inspect() for name, client in network.clients.items()}
        network.on_loss = lost
        publish(
            network.key,
            nodes=network.addresses,
            warnings=network.warnings,
            **about(scenario),
        )
        ready(statuses)
        work = [asyncio.ensure_future(network.prompt() if prompt else asyncio.Event().wait())]
        if drive:
            work.append(asyncio.ensure_future(_drive(network)))
        try:
            await next(asyncio.as_completed(work))
        finally:
            network.on_loss = None
            for task in work:
                task.cancel()
            await asyncio.wait(work)


async def _drive(network: SocketNetwork) -> None:
    """Send the workload at its own times, over and over. Nothing is recorded."""
    workload, room = network.plan.scenario.workload, asyncio.Semaphore(_OUTSTANDING)

    def ended(outcome: Outcome) -> None:
        room.release()

    while True:
        epoch = None
        for request in workload.requests():
            epoch = network.now() - request.time if epoch is None else epoch
            await asyncio.sleep(epoch + request.time - network.now())
            await room.acquire()
            if network.clients[request.node].connected:
                network.fetch(request, None, ended)
            else:
                room.release()
        await asyncio.sleep(1 / (workload.table.rate or DEFAULT_RATE))
