"""What publishers and watchers share: the topics, and the connection to a broker."""

import hashlib
import logging
import os
from urllib.parse import quote, unquote

import aiomqtt

from ...protocol.addresses import split_address
from ...scenario.config.settings import MqttSettings

REDIAL = 1.0
_KEEPALIVE = 10  # the broker sends the will after one and a half of these in silence
_TIMEOUT = 5.0
# paho would log each lost connection, which its callers here report in their own words.
_SILENT = logging.Logger(__name__, logging.CRITICAL)


def topic(settings: MqttSettings, node: str, leaf: str) -> str:
    """Quoted, since a node's name may have a slash or a wildcard."""
    return f"{settings.topic}/{quote(node, safe='')}/{leaf}"


def split_topic(name: str) -> tuple[str, str]:
    """The node and the leaf."""
    *_, node, leaf = name.split("/")
    return unquote(node), leaf


def client(settings: MqttSettings, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
    """The password comes from the environment, because a scenario is stored with its results."""
    unix = settings.broker.startswith("unix:")
    host, port = (settings.broker[len("unix:") :], 1) if unix else split_address(settings.broker)
    # Under one identifier, a node's new connection ends its former one. Left half open, that would
    # time out later, and its will would replace the `up`. Every broker takes 23 letters and digits.
    identifier = will and f"cachemesh{hashlib.sha256(will.topic.encode()).hexdigest()}"[:23]
    return aiomqtt.Client(
        host,
        port,
        transport="unix" if unix else "tcp",
        username=settings.username,
        password=os.environ.get("CACHEMESH_MQTT_PASSWORD"),
        identifier=identifier,
        logger=_SILENT,
        will=will,
        keepalive=_KEEPALIVE,
        timeout=_TIMEOUT,
        max_queued_incoming_messages=10_000,
    )
