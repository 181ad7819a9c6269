"""The baseline of the live coordinator: a bare paho client that sends every report back."""

import socket
import sys

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

if __name__ == "__main__":
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda client, _, message: client.publish(
        message.topic.replace("/report", "/authority"), message.payload
    )
    client.on_socket_open = lambda _, __, opened: opened.setsockopt(  # type: ignore[union-attr]
        socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
    )
    client.connect("127.0.0.1", int(sys.argv[1]))
    client.subscribe("zonefleet/bench/vehicle/+/report")
    client.loop_forever()
