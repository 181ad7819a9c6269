"""A whole vehicle, written from docs/protocol.md on aiomqtt and msgpack alone.

    zonefleet conform -- python examples/aiomqtt_vehicle.py
    python examples/aiomqtt_vehicle.py --broker URL --site SITE agv-1

It has no map, knows none of the optional keys, and claims each zone as soon as it may.
Lengths are in millimetres, and times in simulated seconds.
"""

import argparse
import asyncio
import math
import os
import random
import socket
import time
from contextlib import suppress
from urllib.parse import urlsplit

import aiomqtt
import msgpack

STEP_S = 0.02
RESEND_S = 1.0

# The kinds of values. A key that ends in `?` may be left out.
ZONE, ACTION = "zone", "action"
LEG = {"zone": ZONE, "turn_mm": int, "turn_mm_s": int, "zone_mm": int, "zone_mm_s": int}
LEG |= {"at_crossing": bool}
ORDER = {
    "n": int,
    "action": ACTION,
    "zone?": ZONE,
    "after?": ZONE,
    "short_mm?": int,
    "dwell_ms?": int,
}
PLACEMENT = dict.fromkeys(("front_mm", "span_mm", "accel_mm_s2", "brake_mm_s2"), int)
PLACEMENT |= {"heartbeat_ms": int, "clock_permille": int, "go_ahead": bool, "held_token": bool}
AUTHORITY = dict.fromkeys(("v", "run", "epoch", "seq", "boot", "placed", "at"), int)
AUTHORITY |= dict.fromkeys(("ack?", "pong?", "layout?", "waited_ms?", "token?", "halt?"), int)
AUTHORITY |= {"legs": [LEG], "order?": ORDER, "placement?": PLACEMENT, "refused?": str}
AUTHORITY |= {"confirm?": bool, "wreck?": bool}
FAULT = {"v": int, "broken": bool}
STATUS = {"v": int, "run": int, "finished?": bool}


def checked(value, kind):
    """`value` with only the known fields, and defaults for those left out; or ValueError."""
    if isinstance(kind, list) and type(value) is list and len(value) <= 3:
        return [checked(dict(zip(LEG, leg, strict=False)), LEG) for leg in value]
    if isinstance(kind, dict) and type(value) is dict:
        fields = {}
        for key, its_kind in kind.items():
            name, default = key.rstrip("?"), its_kind() if its_kind in (int, bool) else None
            given = value.get(name, default if key != name else ...)
            is_nil = given is None and default is None and key != name
            fields[name] = None if is_nil else checked(given, its_kind)
        return fields
    if kind == ZONE and type(value) is str and 1 <= len(value.encode()) <= 31:
        return value
    if kind == ACTION and value in ("park", "wait", "pick", "drop"):
        return value
    if type(value) is not kind or (kind is int and not 0 <= value < 2**32):
        raise ValueError(value)
    return value


def decode(payload, kind):
    """A message, or None for a payload that must be ignored."""
    with suppress(ValueError, TypeError, msgpack.UnpackException):
        message = checked(msgpack.unpackb(payload, strict_map_key=False), kind)
        if message["v"] == 1 and (len(payload) <= 1024 or kind is STATUS):
            return message
    return None


class Vehicle:
    """The protocol and a simple drive, with no I/O."""

    def __init__(self):
        self.boot, self.seq, self.now = random.getrandbits(32), 0, 0.0
        self.told = dict.fromkeys(("run", "epoch", "seq", "placed", "layout", "token", "halt"), 0)
        self.figures = {"heartbeat_ms": 4000, "clock_permille": 1000}
        self.legs, self.order, self.stop = [], None, None
        self.at = self.done = self.settled = 0
        self.front = self.speed = self.dwelt_s = 0.0
        self.claim = self.broken = self.owes_breakdown = False
        self.said, self.said_at, self.unheard, self.must_report = None, 0.0, 0, True

    def take(self, authority):
        told = self.told
        afresh = authority["placed"] != told["placed"]
        if (
            authority["boot"] != self.boot
            or told["run"] not in (0, authority["run"])
            or (authority["epoch"], authority["seq"]) <= (told["epoch"], told["seq"])
            or (not authority["placement"] if afresh else authority["at"] > self.at)
            or not authority["placed"]
        ):
            return
        if afresh:
            self.figures, self.at, self.legs = authority["placement"], authority["at"], []
            self.front, self.speed, self.settled = self.figures["front_mm"], 0.0, 0
        order, held = authority["order"], authority["legs"][self.at - authority["at"] :]
        moves_on = len(held) > len(self.legs) and not self.has_load_to_handle()
        if afresh or moves_on or (order and order["n"]) != (self.order and self.order["n"]):
            self.stop, self.dwelt_s = None, 0.0
        if len(held) > len(self.legs) or (authority["wreck"] and held):
            self.legs = held
        if authority["wreck"]:
            self.owes_breakdown = False
        if authority["ack"] >= self.unheard:
            self.unheard = 0
        if authority["refused"]:
            print("refused:", authority["refused"], flush=True)
        asks = authority["confirm"] or authority["placement"] or authority["token"]
        self.must_report = self.must_report or bool(asks) or authority["layout"] != told["layout"]
        self.told, self.order = authority, order

    def set_broken(self, broken):
        if broken and not self.broken:
            self.owes_breakdown, self.speed, self.settled, self.stop = True, 0.0, 0, None
        self.broken = broken

    def has_work(self):
        return self.order is not None and self.order["n"] != self.done

    def has_load_to_handle(self):
        return self.has_work() and self.order["action"] in ("pick", "drop")

    def stretches(self):
        """The start, the end and the speed limit of each turn and zone."""
        start = 0
        for index, leg in enumerate(self.legs):
            for part in ("turn", "zone") if index and leg["turn_mm"] else ("zone",):
                yield start, start + leg[f"{part}_mm"], leg[f"{part}_mm_s"]
                start += leg[f"{part}_mm"]

    def advance(self, now):
        while self.now + STEP_S <= now:
            self.now += STEP_S
            self.step(STEP_S)

    def step(self, time_s):
        self.claim = False
        if not self.legs or self.broken or self.owes_breakdown:
            return
        halt, end = self.told["halt"], max(end for _, end, _ in self.stretches())
        self.find_stop(end)
        self.drive(end if self.stop is None else self.stop, time_s)
        if self.front == self.stop and self.has_load_to_handle():
            self.dwelt_s += time_s
            if self.dwelt_s * 1000 >= self.order["dwell_ms"]:
                self.done = self.order["n"]
        if halt and self.front == end and len(self.legs) == 1:
            self.settled = halt
        self.release()
        has_room = len(self.legs) < (3 if self.figures["go_ahead"] else 2)
        self.claim = self.has_work() and self.stop is None and has_room and not halt

    def find_stop(self, end):
        order, zones = self.order, [None] + [leg["zone"] for leg in self.legs]
        if self.told["halt"] and not self.has_load_to_handle():
            self.stop = None
        elif self.stop is None and order and order["zone"] == zones[-1]:
            stop, braking = end - order["short_mm"], self.speed**2 / 2 / self.figures["brake_mm_s2"]
            can_stop = stop == end or self.front + braking <= stop
            if can_stop and order["after"] in (None, zones[-2]):
                self.stop = stop

    def drive(self, goal, time_s):
        """As fast as lets it brake for every limit ahead, and for `goal`."""
        reach, brake = self.front + self.speed * time_s, self.figures["brake_mm_s2"]
        limits = [(start, limit) for start, end, limit in self.stretches() if end >= self.front]
        self.speed = min(
            self.speed + self.figures["accel_mm_s2"] * time_s,
            *(math.sqrt(v**2 + 2 * brake * max(at - reach, 0)) for at, v in [*limits, (goal, 20)]),
        )
        self.front += self.speed * time_s
        if self.front >= goal:
            self.front, self.speed = goal, 0.0

    def release(self):
        while len(self.legs) > 1:
            passed = self.legs[0]["zone_mm"] + self.legs[1]["turn_mm"]
            if self.front - self.figures["span_mm"] < passed:
                return
            self.legs, self.at, self.front = self.legs[1:], self.at + 1, self.front - passed
            self.stop = None if self.stop is None else self.stop - passed

    def report(self):
        """The payload that is due, or None."""
        self.step(0)
        news = {"at": self.at, "upto": self.at + max(len(self.legs) - 1, 0), "claim": self.claim}
        news |= {"done": self.done, "settled": self.settled}
        news |= {"broken": self.broken or self.owes_breakdown}
        wait_s = RESEND_S if self.unheard else self.figures["heartbeat_ms"] / 1000
        if news == self.said and not self.must_report and self.now < self.said_at + wait_s:
            return None
        self.seq += 1
        self.said, self.said_at, self.unheard, self.must_report = news, self.now, self.seq, False
        echoes = {key: self.told[key] for key in ("run", "epoch", "layout", "placed", "token")}
        own = {"v": 1, "boot": self.boot, "seq": self.seq, "ping": self.seq}
        motion = {"front_mm": int(self.front), "speed_mm_s": math.ceil(self.speed)}
        return msgpack.packb({**own, "ack": self.told["seq"], **echoes, **news, **motion})


class Radio:
    """Joins a vehicle to a broker and the wall clock. All state outlasts a lost connection."""

    def __init__(self, site, name):
        self.vehicle, self.wall, self.clock = Vehicle(), time.monotonic(), 0.0
        self.report, self.authority, self.fault, self.status = (
            f"zonefleet/{site}/{topic}"
            for topic in (
                f"vehicle/{name}/report",
                f"vehicle/{name}/authority",
                f"agent/{name}/fault",
                "status",
            )
        )

    async def run(self, host, port):
        """Return when the run is over."""
        no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
        while True:
            try:
                async with aiomqtt.Client(host, port, socket_options=no_delay) as client:
                    for topic in self.authority, self.fault, self.status:
                        await client.subscribe(topic)
                    return await self.converse(client)
            except aiomqtt.MqttError as error:
                print("no connection:", error, flush=True)
                await asyncio.sleep(0.2)

    async def converse(self, client):
        listening = asyncio.create_task(self.listen(client))
        try:
            while not listening.done():
                await self.publish(client)
                await asyncio.wait([listening], timeout=0.005)
            listening.result()
        finally:
            listening.cancel()

    async def listen(self, client):
        vehicle = self.vehicle
        async for message in client.messages:
            topic = message.topic.value
            self.catch_up()
            if topic == self.authority and (authority := decode(message.payload, AUTHORITY)):
                vehicle.take(authority)
            elif topic == self.fault and (fault := decode(message.payload, FAULT)):
                vehicle.set_broken(fault["broken"])
            elif topic == self.status and (status := decode(message.payload, STATUS)):
                if status["finished"] and vehicle.told["run"] in (0, status["run"]):
                    return
                continue
            await self.publish(client)

    async def publish(self, client):
        self.catch_up()
        if payload := self.vehicle.report():
            await client.publish(self.report, payload)

    def catch_up(self):
        before, self.wall = self.wall, time.monotonic()
        self.clock += (self.wall - before) * self.vehicle.figures["clock_permille"] / 1000
        self.vehicle.advance(self.clock)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", nargs="?", default=os.getenv("ZONEFLEET_VEHICLE", "agv-1"))
    parser.add_argument("--broker", default=os.getenv("ZONEFLEET_BROKER", "mqtt://127.0.0.1"))
    parser.add_argument("--site", default=os.getenv("ZONEFLEET_SITE", "default"))
    given = parser.parse_args()
    url = urlsplit(given.broker)
    if url.scheme != "mqtt" or not url.hostname:
        parser.error("--broker: give mqtt://HOST:PORT")
    with suppress(KeyboardInterrupt):
        asyncio.run(Radio(given.site, given.name).run(url.hostname, url.port or 1883))
