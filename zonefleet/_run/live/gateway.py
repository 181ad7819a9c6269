"""The gateway: it carries the payloads of a device that has no MQTT stack, in frames."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress

from zonefleet._lockstep import frames
from zonefleet._lockstep.frames import Frame
from zonefleet._lockstep.lines import Line
from zonefleet._lockstep.program import TAIL_BYTES
from zonefleet._run.live.greeting import CoordinatorWatch
from zonefleet_core.agent import Agent
from zonefleet_core.errors import InputError
from zonefleet_core.hosts.live import LiveHost, new_boot
from zonefleet_core.hosts.mqtt.address import Address
from zonefleet_core.protocol import topics

_OFFER_S = 1.0
_RETRY_S = 1.0


class Gateway(Agent):
    """Passes payloads between a line and a broker, without decoding them.

    It keeps none of the vehicle's state, so to the vehicle its restart is only a gap in the radio.
    """

    raw = True

    def __init__(self, line: Line, say: Callable[[str], object]) -> None:
        name = line.vehicle
        super().__init__(name, topics.authority(name), topics.fault(name), topics.STATUS)
        self._line, self._say = line, say
        self._sink: int | None = None
        self._text = b""
        self._heard = False

    def start(self, now: float) -> None:
        self.wake(now)

    def receive(self, now: float, topic: str, message: bytes) -> None:
        self._write(Frame(frames.KINDS[topic.rpartition("/")[2]], 0, payload=message))

    def wake(self, now: float) -> None:
        """Offer a boot number: a small board may have no source of one."""
        self._write(Frame(frames.BOOT, 0, value=new_boot(), payload=self.name.encode()))
        self.wake_at = now + _OFFER_S

    async def run(self, address: Address, site: str, patience_s: float) -> None:
        """Return when the run is over."""
        host = LiveHost(self, address, site, log=self._log)
        CoordinatorWatch(host)
        async with host:
            await host.connect(patience_s)
            async with asyncio.TaskGroup() as tasks:
                listening = tasks.create_task(self._keep_listening(host))
                host.start()
                await host.wait()
                listening.cancel()

    async def _keep_listening(self, host: LiveHost) -> None:
        while True:
            with suppress(InputError):  # An unplugged device may be back soon.
                source, self._sink = self._line.connect()
                await self._listen(source, host)
                self._sink, self._heard = None, False
                self._say(f"{self.name} {self._line.hang_up()}; trying again")
                for line in self._line.output():
                    self._say(f"{self.name} printed: {line}")
            await asyncio.sleep(_RETRY_S)

    async def _listen(self, source: int, host: LiveHost) -> None:
        """Return when the stream has ended."""
        loop, reader, ended = asyncio.get_running_loop(), frames.Reader(), asyncio.Event()

        def read() -> None:
            try:
                data = os.read(source, 1 << 16)
            except BlockingIOError:
                return
            except OSError:
                data = b""
            if not data:
                ended.set()
            for piece in reader.feed(data):
                self._take(piece, host)

        loop.add_reader(source, read)
        try:
            await ended.wait()
        finally:
            loop.remove_reader(source)

    def _take(self, piece: Frame | bytes, host: LiveHost) -> None:
        if isinstance(piece, Frame):
            if piece.kind == frames.REPORT and piece.payload:
                host.send(topics.report(self.name), piece.payload)
                if not self._heard:
                    self._heard = True
                    self._say(f"{self.name} reports")
        elif not frames.is_damaged(piece):
            *lines, self._text = (self._text + piece)[-TAIL_BYTES:].split(b"\n")
            for line in lines:
                self._say(f"{self.name} printed: {line.decode(errors='replace').rstrip()}")

    def _write(self, frame: Frame) -> None:
        """What the line has no room for is lost, as on a radio. The CRC exposes a part."""
        if self._sink is not None:
            with suppress(OSError):
                os.write(self._sink, frame.encode())

    def _log(self, event: str, **fields: object) -> None:
        self._say(": ".join([event, *map(str, fields.values())]))
