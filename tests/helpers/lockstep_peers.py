"""The far end of a lockstep line, written from docs/lockstep.md with none of the host's code."""

import contextlib
import os
import pty
import random
import select
import socket
import struct
import subprocess
import threading
import tty
import zlib

from helpers.firmware_kit import OnTheWire

TOPICS = {b"A": "vehicle/{}/authority", b"F": "agent/{}/fault", b"C": "congestion"}


def frame(kind, n, time_ms=0, value=0xFFFFFFFF, payload=b""):
    data = struct.pack("<BcHII", 1, kind, n, time_ms, value) + payload
    data += struct.pack("<I", zlib.crc32(data))
    return b"\xc0" + data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def frames_in(read):
    """Each frame as its kind, number, time, value and payload."""
    rest = b""
    while data := read():
        *whole, rest = (rest + data).split(b"\xc0")
        for piece in filter(None, whole):
            piece = piece.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
            assert piece[0] == 1 and piece[-4:] == struct.pack("<I", zlib.crc32(piece[:-4]))
            yield *struct.unpack_from("<cHII", piece, 1), piece[12:-4]


def serve(line, new_client):
    """Answer for Python vehicles. `new_client(name, boot)` makes one."""
    reports = []
    for kind, n, time_ms, value, payload in frames_in(lambda: line.recv(4096)):
        now = time_ms / 1000
        if kind == b"B":
            agent, reports = OnTheWire(new_client(payload.decode(), value)), []
            agent.start(now)
        elif kind in TOPICS:
            agent.receive(now, TOPICS[kind].format(agent.name), payload)
        else:
            agent.wake(now)
        reports += (report for _, report in agent.outbox)
        agent.outbox.clear()
        wait_ms = 0 if reports[1:] else int(min(agent.wake_at - now, 1e6) * 1000) + 1
        line.sendall(frame(b"R", n, wait_ms, payload=reports.pop(0) if reports else b""))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def connected(port, new_client):
    """A Python vehicle on a port that is being listened on. The host must hang up."""
    with socket.create_connection(("127.0.0.1", port)) as line:
        thread = threading.Thread(target=serve, args=(line, new_client))
        thread.start()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)
            thread.join()


class Cable:
    """A serial device with `command` at its far end. It spoils this share of what it carries."""

    def __init__(self, command, spoils=0.0):
        self._command, self._spoils, self._random = command, spoils, random.Random(1)
        self.spoiled = self._carried = 0

    def __enter__(self):
        self._master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        self.device = os.ttyname(self._slave)
        self._process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()
        return self

    def __exit__(self, *_):
        with self._process:
            self._process.kill()
            self._thread.join()
        os.close(self._master)
        os.close(self._slave)

    def _carry(self):
        process = self._process
        onward = {self._master: process.stdin.fileno(), process.stdout.fileno(): self._master}
        with contextlib.suppress(BrokenPipeError):
            while True:
                for source in select.select(list(onward), [], [])[0]:
                    if not (data := os.read(source, 4096)):
                        return
                    os.write(onward[source], self._spoil(data))

    def _spoil(self, data):
        draw = self._random
        self._carried += 1
        # How many pieces there are depends on the machine's load, so an early one is certain.
        is_certain = self._spoils and self._carried == 10
        if draw.random() >= self._spoils and not is_certain:
            return data
        self.spoiled += 1
        at = draw.randrange(len(data))
        before, byte, after = data[:at], data[at], data[at + 1 :]
        flipped = before + bytes([byte ^ 1 << draw.randrange(8)]) + after
        noise = draw.randbytes(20)
        return draw.choice(
            [flipped, before + after, before, noise + data, b"tick\n" + data, data * 2]
        )
