"""What aiomqtt and a broker do in the less usual cases."""

import asyncio
import contextlib
import socket

import aiomqtt
from live_support import Broker

from cachemesh.lab.live.feeds import subscribe
from cachemesh.lab.live.view import View
from cachemesh.node.telemetry import broker
from cachemesh.scenario.config.settings import MqttSettings
from support import PATIENCE, until


async def test_a_former_connections_will_does_not_follow_a_nodes_return(tmp_path):
    mosquitto = Broker(tmp_path)
    settings = MqttSettings(broker=mosquitto.address)
    will = aiomqtt.Will(broker.topic(settings, "a", "state"), "down", qos=1, retain=True)
    with mosquitto.running():
        async with asyncio.timeout(PATIENCE), broker.client(settings) as watcher:
            await watcher.subscribe(will.topic, qos=1)
            async with broker.client(settings, will) as old, broker.client(settings, will) as new:
                await new.publish(will.topic, "up", qos=1, retain=True)
                if lingering := old._client.socket():
                    with contextlib.suppress(OSError):
                        lingering.shutdown(socket.SHUT_RDWR)
                heard = [(await anext(watcher.messages)).payload for _ in range(2)]
    assert heard == [b"down", b"up"]


async def test_a_refused_subscription_is_shown():
    async def refuse(reader, writer):
        await reader.read(1000)
        writer.write(b"\x20\x02\x00\x00")  # CONNACK: accepted
        packet_id = (await reader.read(1000))[2:4]
        writer.write(b"\x90\x03" + packet_id + b"\x80")  # SUBACK: failure
        await reader.read()
        writer.close()

    view = View([], "the broker")
    async with await asyncio.start_server(refuse, "127.0.0.1", 0) as server:
        settings = MqttSettings(broker=f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
        feeding = asyncio.create_task(subscribe(view, settings))
        await asyncio.sleep(0)
        await until(lambda: not view.trouble.startswith("Connecting"))
        feeding.cancel()
        await asyncio.wait([feeding])
    assert "refused the subscription to cachemesh/+/+" in view.trouble
