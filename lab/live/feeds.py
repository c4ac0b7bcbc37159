"""The two ways that reports reach a view: from a broker, or by asking each node."""

import asyncio
import contextlib

import aiomqtt
import msgspec

from ...deploy.network_file import PATIENCE, Directory
from ...node.core.report import Report
from ...node.telemetry import broker
from ...protocol.errors import ConnectError, ProtocolError
from ...scenario.config.errors import InputError
from ...scenario.config.settings import MqttSettings
from .view import View

_INTERVAL = 1.0
_REFUSED = 0x80  # in a SUBACK


async def subscribe(view: View, settings: MqttSettings) -> None:
    view.trouble = f"Connecting to {view.source}."
    while True:
        try:
            async with broker.client(settings) as client:
                topics = f"{settings.topic}/+/+"
                # aiomqtt returns a refusal, and does not raise it.
                if _REFUSED in await client.subscribe(topics, qos=1):
                    raise aiomqtt.MqttError(f"it refused the subscription to {topics}")
                view.connected()
                async for message in client.messages:
                    _take(view, message.topic.value, message.payload)
        except aiomqtt.MqttError as error:
            view.trouble = f"No contact with {view.source}: {error}. Trying again."
        await asyncio.sleep(broker.REDIAL)


def _take(view: View, topic: str, payload: bytes) -> None:
    node, leaf = broker.split_topic(topic)
    if leaf == "state" and payload in (b"down", b"stopped"):
        view.ended(node, payload.decode())
    elif leaf == "report":
        try:
            view.take(msgspec.json.decode(payload, type=Report))
        except (ValueError, RecursionError):  # anyone may publish to a broker
            view.unread += 1


async def poll(view: View, directory: Directory) -> None:
    await asyncio.gather(*(_poll(view, directory, name) for name in directory.nodes))
    await asyncio.Event().wait()


async def _poll(view: View, directory: Directory, name: str) -> None:
    while True:
        try:
            with contextlib.closing(await directory.connect(name)) as client:
                while client.connected:
                    answer = await asyncio.wait_for(client.inspect("report"), PATIENCE)
                    view.take(msgspec.convert(answer, Report))
                    await asyncio.sleep(_INTERVAL)
        except (ConnectError, ProtocolError, TimeoutError, InputError, msgspec.ValidationError):
            pass
        view.ended(name, "down")
        await asyncio.sleep(_INTERVAL)
        with contextlib.suppress(InputError):
            directory = Directory.load(directory.path)  # a new `up` has new ports and a new key
