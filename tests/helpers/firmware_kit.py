"""The C vehicle's build and harness, and examinations in virtual time."""

import subprocess
from pathlib import Path

from helpers import needs
from zonefleet._checks.vehicles.judge import Judge
from zonefleet._conform.cases import select
from zonefleet._conform.examiner import Examiner
from zonefleet._lockstep.caller import Caller
from zonefleet._lockstep.firmware import Firmware
from zonefleet_core.agent import Agent
from zonefleet_core.hosts.virtual import VirtualHost
from zonefleet_core.protocol import topics, wire
from zonefleet_core.protocol.messages import Meter

ROOT = Path(__file__).parents[2]
FIRMWARE = ROOT / "agents" / "firmware"
MALFORMED, WRONG_VERSION, OVERSIZED = 2, 3, 1


def make(folder, *words, source=FIRMWARE):
    command = [needs.program("make"), "-s", "-C", source, f"BUILD={folder}", "WERROR=1", *words]
    return subprocess.run(command, capture_output=True, text=True)


class Harness:
    """agents/firmware/test/harness.c. A finding of ASan or UBSan ends it, and fails the test."""

    def __init__(self, program):
        self._process = subprocess.Popen(
            [program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def ask(self, *words):
        print(*words, file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, f"the harness died of: {words}"
        return answer.strip()

    def encode(self, report, capacity=0):
        """By default into a buffer of ZF_REPORT_BYTES."""
        names = "boot seq run epoch layout placed ack at upto ping front_mm speed_mm_s done token"
        numbers = [getattr(report, name) for name in (*names.split(), "settled", "rtt_ms")]
        meter = report.meter or Meter()
        numbers += meter.resends, meter.traffic_ms, meter.network_ms
        numbers += report.finishing, report.failed, report.error
        flags = report.claim, report.broken, report.blocked, report.manual, report.charging
        numbers += *map(int, flags), int(report.charge_permille is not None)
        numbers += report.charge_permille or 0, capacity
        # Half a byte stands for no zone.
        zones = [(zone or "").encode().hex() or "0" for zone in (report.next, report.start)]
        return bytes.fromhex(self.ask("encode", *numbers, *zones))

    def close(self):
        try:
            self._process.communicate(timeout=60)
        finally:
            self._process.kill()
        assert self._process.returncode == 0


def with_short_header(payload):
    """A map as the msgpack library starts it: in one byte, if it has at most 15 pairs."""
    is_roomy = payload[:2] == b"\xde\x00" and payload[2] < 16
    return bytes([0x80 + payload[2]]) + payload[3:] if is_roomy else payload


def flat(a):
    """An authority as the harness prints it."""

    def text(value):
        return (value or "").encode().hex()

    fields = [len(a.legs), a.run, a.epoch, a.seq, a.boot, a.placed, a.at, a.ack, a.pong, a.confirm]
    fields += a.layout, a.waited_ms, a.token, a.halt, a.wreck, text(a.refused)
    for leg in a.legs:
        fields += text(leg.zone), leg.turn_mm, leg.turn_mm_s, leg.zone_mm, leg.zone_mm_s
        fields.append(leg.at_crossing)
    fields += a.join, a.halt_here
    for index, marks in enumerate(a.marks or ()):
        for mark in marks:
            fields += index, mark.at_mm, mark.mm_s, mark.spin_deg % 2**32, mark.spin_ms
    for order in a.order, a.then:
        fields.append([None, "park", "wait", "pick", "drop"].index(order and order.action))
        if order:
            fields += order.n, order.short_mm, order.dwell_ms, order.charge
            fields += text(order.zone), text(order.after)
    if a.placement:
        fields += (getattr(a.placement, name) for name in a.placement.__struct_fields__[:11])
    return fields


class WrappingCaller(Caller):
    """The firmware's 32-bit clock wraps after 20 s."""

    def call(self, kind, time_ms, payload=b"", value=0):
        return super().call(kind, time_ms + 2**32 - 20_000, payload, value)


class CVehicle(Firmware):
    """The C vehicle as an outside client, whose body no simulation follows or takes away."""

    def hear(self, now, answer):
        if answer.payload:
            self.outbox.append((topics.report(self.name), wire.decode("report", answer.payload)))


class OnTheWire(Agent):
    """Gives a client bytes, as a broker would. `stalls(now)` says for how long it gets no CPU."""

    raw = True

    def __init__(self, client, stalls=lambda now: 0):
        super().__init__(client.name, *client.subscriptions)
        self.client, self._stalls = client, stalls
        self._inbox, self._stalled_until = [], 0.0

    def start(self, now):
        self.client.start(now)
        self.wake(now)

    def receive(self, now, topic, message):
        self._inbox.append((topic, message))
        self.wake(now)

    def wake(self, now):
        client = self.client
        if now < self._stalled_until:
            self.wake_at = self._stalled_until
            return
        while self._inbox:
            topic, payload = self._inbox.pop(0)
            try:
                client.receive(now, topic, payload if client.raw else wire.decode(topic, payload))
            except wire.WireError as error:
                client.reject(now, topic, error.reason)
        if client.wake_at <= now:
            client.wake(now)
        for topic, message in client.outbox:
            self.outbox.append((topic, message if type(message) is bytes else wire.encode(message)))
        client.outbox.clear()
        self._stalled_until, self.wake_at = now + self._stalls(now), client.wake_at


def examine(new_client, *names, stalls=lambda now: 0, patience_s=10, noise_mm=0):
    """The verdicts by case. `new_client(boot)` makes a vehicle called agv-1."""
    judge = Judge("bench", noise_mm)
    examiner = Examiner("agv-1", select(names), ("broker", "client"), 1, patience_s, judge)
    host, boot = VirtualHost([examiner]), 1
    host.add(OnTheWire(new_client(boot), stalls))
    while not examiner.finished:
        host.run(host.now + 0.5)
        if examiner.bench.restart_due == "broker":
            host.bus_up = False
            host.run(host.now + 5)
            host.bus_up = True
            if not getattr(host.agents["agv-1"].client, "subscribes_again", True):
                host.agents["agv-1"].receive = lambda *_: None
        elif examiner.bench.restart_due == "client":
            boot += 1
            host.add(OnTheWire(new_client(boot), stalls))
        examiner.bench.restart_due = None
    return {verdict.case: verdict for verdict in examiner.verdicts}
