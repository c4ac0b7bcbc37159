"""The three ways to send a workload's requests."""

import asyncio
import itertools
from collections.abc import Iterator

from ...deploy.network import Done, Network, Outcome
from ...scenario.workload.workload import Request, WorkloadTable
from .fault_schedule import Schedule

_BURST = 256  # requests that a late sender sends before it reads replies again


class _Flight:
    """Counts what is outstanding, and resolves `over` once the last request has ended."""

    def __init__(
        self, network: Network, faults: Schedule, requests: Iterator[Request], record: Done
    ) -> None:
        self.network = network
        self._faults = faults
        self.over: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.upcoming = next(requests, None)
        self._requests = requests
        self._record = record
        self._outstanding = 0

    def send(self, due: float | None) -> None:
        if self.upcoming is not None and not self.over.done():
            self._outstanding += 1
            self._faults.fetch(self.upcoming, due, self._ended)
            try:
                self.upcoming = next(self._requests, None)
            except Exception as error:  # raised in a callback, it would only be logged
                self.over.set_exception(error)

    def after_each(self) -> None:
        pass

    async def finish(self) -> None:
        try:
            await self.network.wait(self.over)
        finally:
            self.over.cancel()
            self._faults.stop()

    def _ended(self, outcome: Outcome) -> None:
        if self.over.done():
            return
        self._outstanding -= 1
        self.after_each()
        try:
            self._record(outcome)
        except Exception as error:
            self.over.set_exception(error)
        if self.upcoming is None and not self._outstanding and not self.over.done():
            self.over.set_result(None)


class _Closed(_Flight):
    def after_each(self) -> None:
        self.send(None)


class _Open(_Flight):
    def begin(self, epoch: float) -> None:
        self._epoch = epoch  # on the network's clock, when the workload's time was 0
        self._faults.start(epoch)
        self._send_due()

    def _send_due(self) -> None:
        network = self.network
        for sent in itertools.count():
            if self.upcoming is None or self.over.done():
                return
            due = self._epoch + self.upcoming.time
            if due - network.lead > network.now():
                network.call_at(due - network.lead, self._send_due)
                return
            if sent == _BURST and not network.simulated:
                asyncio.get_running_loop().call_soon(self._send_due)
                return
            self.send(due)


class Pace:
    """`drive` may be called more than once, and returns when the network has settled."""

    def __init__(self, network: Network, table: WorkloadTable, record: Done) -> None:
        self._network = network
        self._table = table
        self._record = record
        self._time: float | None = None  # what the nodes were last told
        self._epoch = 0.0  # of the closed pace
        self.faults = Schedule(network)

    async def drive(self, requests: Iterator[Request]) -> None:
        paces = {"open": self._open, "closed": self._closed, "sequential": self._sequential}
        await paces[self._table.pace](requests)
        await self._network.settle()

    async def _open(self, requests: Iterator[Request]) -> None:
        flight = _Open(self._network, self.faults, requests, self._record)
        assert flight.upcoming is not None
        start = flight.upcoming.time
        await self._network.set_clock(start, running=True)
        flight.begin(self._network.now() + self._network.lead - start)
        await flight.finish()

    async def _closed(self, requests: Iterator[Request]) -> None:
        if self._time is None:
            self._time = 0.0
            await self._network.set_clock(0.0, running=True)
            self._epoch = self._network.now()
        flight = _Closed(self._network, self.faults, requests, self._record)
        self.faults.start(self._epoch)
        for _ in range(self._table.concurrency):
            flight.send(None)
        await flight.finish()

    async def _sequential(self, requests: Iterator[Request]) -> None:
        loop = asyncio.get_running_loop()
        for request in requests:
            if request.time != self._time:
                self._time = request.time
                await self._network.set_clock(request.time, running=False)
                if self.faults.catch_up(request.time):
                    await self._network.settle()
            ended: asyncio.Future[Outcome] = loop.create_future()
            self.faults.fetch(request, None, ended.set_result)
            self._record(await self._network.wait(ended))
            await self._network.settle(request.node)
