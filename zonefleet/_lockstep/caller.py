"""One call and its answer, over a line. All simulated time stands still meanwhile."""

import os
import select
import sys
import time
from typing import NoReturn

from zonefleet._checks.vehicles.capture import Capture
from zonefleet._inputs.quoting import printable
from zonefleet._lockstep import frames
from zonefleet._lockstep.frames import Frame
from zonefleet._lockstep.lines import Line
from zonefleet._lockstep.program import TAIL_BYTES, last_lines

_LOOK_S = 0.1
_NOTE_S = 5.0
_MOST_RESEND_S = 2.0
_ANSWER_BYTES = 256
_BITS_PER_BYTE = 10
_SHOWN_BYTES = 60
_CAPTURED = {frames.BOOT: "boot"} | {frames.KINDS[kind]: kind for kind in ("authority", "fault")}


class FirmwareError(Exception):
    """Firmware has crashed, hung or talked rubbish. `deed` goes on from "it ..."."""

    def __init__(self, vehicle: str, time_ms: int, deed: str, output: tuple[str, ...]) -> None:
        super().__init__(f"the firmware of {vehicle} {deed}, at {time_ms / 1000:.3f} s")
        self.vehicle, self.deed, self.output = vehicle, deed, output

    def lines(self) -> tuple[str, ...]:
        """What happened, and the last that it printed."""
        return str(self), *(f"{self.vehicle} printed: {printable(line)}" for line in self.output)


class Caller:
    """Numbers the calls, and on a serial line repeats each until it is answered."""

    def __init__(self, line: Line, capture: Capture | None = None) -> None:
        self.line, self._capture = line, capture
        self.name_in_boot = line.vehicle
        self.clock_offset_ms = 0
        """How far the firmware's clock is ahead of the run's."""
        self.hides_body = False
        """Whether its answer to the last boot told nothing of the body's travel."""
        self._n = self._time_ms = 0
        self._text = b""
        """The last of what came between frames."""

    def boot(self, time_ms: int, boot: int) -> Frame:
        """Start the firmware with no memory."""
        self._time_ms, self._text, self._reader = time_ms, b"", frames.Reader()
        try:
            self._source, self._sink = self.line.connect()
        except TimeoutError:
            self.fail(f"did not connect within {self.line.patience_s:g} s")
        self._readable = select.poll()
        self._readable.register(self._source, select.POLLIN)
        answer = self.call(frames.BOOT, time_ms, self.name_in_boot.encode(), boot)
        self.hides_body = answer.value == frames.NO_BODY
        return answer

    def call(self, kind: bytes, time_ms: int, payload: bytes = b"", value: int = 0) -> Frame:
        """The answer, or `FirmwareError`."""
        self._n, self._time_ms = self._n % 0xFFFF + 1, time_ms
        unsent = call = Frame(
            kind, self._n, (time_ms + self.clock_offset_ms) % 2**32, value, payload
        ).encode()
        if self._capture is not None and kind in _CAPTURED:
            self._capture.add(time_ms, _CAPTURED[kind], payload)
        line, waited_s, resends = self.line, 0.0, 0
        resend_at_s = self._resend_s(call, resends)
        while True:
            began = time.monotonic()
            unsent = self._write(unsent)
            ready = self._readable.poll(1 if unsent else _LOOK_S * 1000)
            if ready and (answer := self._read()) is not None:
                if self._capture is not None and answer.payload:
                    self._capture.add(time_ms, "report", answer.payload)
                return answer
            # Counted in short spells, so that a stop of this process is not held against it.
            before_s, waited_s = waited_s, waited_s + min(time.monotonic() - began, 2 * _LOOK_S)
            if waited_s >= resend_at_s and not unsent:
                unsent, resends = call, resends + 1
                resend_at_s = waited_s + self._resend_s(call, resends)
            if before_s < _NOTE_S <= waited_s:
                note = f"Time stands at {time_ms / 1000:.3f} s until {line.vehicle} answers"
                print(note, file=sys.stderr, flush=True)
            if waited_s > line.patience_s:
                self._outwait_breakpoint()
                waited_s = 0.0

    def output(self) -> tuple[str, ...]:
        """The last lines that the firmware has printed, on the line or beside it."""
        return *self.line.output(), *last_lines(self._text)

    def fail(self, deed: str) -> NoReturn:
        """Give the firmware up."""
        raise FirmwareError(self.line.vehicle, self._time_ms, deed, self.output())

    def _outwait_breakpoint(self) -> None:
        if not self.line.is_stopped() and not self._readable.poll(0):
            part = f", after {len(self._reader.pending)} bytes of a frame"
            hung = f"gave no answer for {self.line.patience_s:g} s (see --patience)"
            self.fail(hung + part * bool(self._reader.pending))

    def _resend_s(self, call: bytes, resends: int) -> float:
        if self.line.baud is None:
            return float("inf")
        sending_s = (len(call) + _ANSWER_BYTES) * _BITS_PER_BYTE / self.line.baud
        return sending_s + min(_LOOK_S * resends, _MOST_RESEND_S)

    def _write(self, data: bytes) -> bytes:
        """Returns what there was no room for."""
        try:
            return data[os.write(self._sink, data) :] if data else data
        except BlockingIOError:
            return data
        except OSError:
            return b""  # It has ended. Reading finds that out, after its last words.

    def _read(self) -> Frame | None:
        try:
            data = os.read(self._source, 1 << 16)
        except BlockingIOError:
            return None
        except OSError:
            data = b""
        if not data:
            self.fail(self.line.hang_up())
        answer = None
        for piece in self._reader.feed(data):
            if isinstance(piece, bytes):
                self._take_rubbish(piece)
            elif piece.n == self._n and piece.kind == frames.UNBOOTED:
                self.fail("has restarted by itself")
            elif piece.n == self._n and piece.kind == frames.REPORT and answer is None:
                answer = piece
            elif self.line.baud is None:
                kind = piece.kind.decode("latin-1")
                self.fail(f"sent a frame {kind!r} numbered {piece.n}, for one 'R' of {self._n}")
        return answer

    def _take_rubbish(self, piece: bytes) -> None:
        damaged = frames.is_damaged(piece)
        if not damaged:
            self._text = (self._text + piece)[-TAIL_BYTES:]
        if self.line.baud is not None:
            return
        if damaged:
            self.fail(f"sent a frame with a wrong length or CRC: {piece[:_SHOWN_BYTES].hex(' ')}")
        self.fail(f"wrote {piece[:_SHOWN_BYTES]!r} among its frames (print to standard error)")
