"""Publishes a node's reports over MQTT.

It has a thread and a loop of its own. The daemon ends on any error that its loop did not expect,
and nothing that a broker does may end a node or hold it up.
"""

import asyncio
import contextlib
import logging
import threading
from collections.abc import AsyncIterator

import aiomqtt
import msgspec

from ...scenario.config.settings import MqttSettings
from ..core.report import report
from ..daemon.daemon import Daemon
from . import broker

log = logging.getLogger(__name__)

_FAREWELL = 1.0  # seconds that a stopping node gives the broker


@contextlib.asynccontextmanager
async def serve(daemon: Daemon) -> AsyncIterator[str]:
    settings = daemon.node.config.mqtt
    assert settings is not None
    publisher = _Publisher(daemon, settings)
    thread = threading.Thread(target=publisher.run, name="telemetry", daemon=True)
    thread.start()
    try:
        yield settings.broker
    finally:
        publisher.stop()
        await asyncio.to_thread(thread.join, _FAREWELL)


class _Publisher:
    def __init__(self, daemon: Daemon, settings: MqttSettings) -> None:
        self._daemon = daemon
        self._settings = settings
        self._state = broker.topic(settings, daemon.node.name, "state")
        self._report = broker.topic(settings, daemon.node.name, "report")
        self._daemon_loop = asyncio.get_running_loop()
        self._loop = asyncio.SelectorEventLoop()
        self._stopping = asyncio.Event()
        self._complaint = ""

    def run(self) -> None:
        # aiomqtt leaves a lost connection's error in a future that nobody reads.
        self._loop.set_exception_handler(lambda _, context: log.debug("telemetry: %s", context))
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._keep_publishing())

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._stopping.set)

    async def _keep_publishing(self) -> None:
        while True:
            try:
                await self._publish()
            except Exception as error:  # paho also raises errors that are not its own
                if str(error) != self._complaint:
                    self._complaint = str(error)
                    log.warning("cannot send telemetry to %s: %s", self._settings.broker, error)
            if await self._stops_within(broker.REDIAL):
                return

    async def _publish(self) -> None:
        will = aiomqtt.Will(self._state, "down", qos=1, retain=True)
        async with broker.client(self._settings, will) as client:
            log.info("telemetry goes to %s", self._settings.broker)
            self._complaint = ""
            await client.publish(self._state, "up", qos=1, retain=True)
            while True:
                reading = asyncio.run_coroutine_threadsafe(self._read(), self._daemon_loop)
                await client.publish(self._report, await asyncio.wrap_future(reading))
                if await self._stops_within(self._daemon.timebase.real(self._settings.interval)):
                    break
            await client.publish(self._state, "stopped", qos=1, retain=True)

    async def _read(self) -> bytes:
        """Runs on the daemon's loop, so the numbers are all of one instant."""
        self._daemon.node.tick(self._daemon.now())
        self._daemon.flush_soon()
        return msgspec.json.encode(report(self._daemon.node))

    async def _stops_within(self, seconds: float) -> bool:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)
        return self._stopping.is_set()
