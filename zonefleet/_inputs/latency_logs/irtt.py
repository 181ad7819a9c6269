"""The JSON that `irtt client -o` writes. Its times are in nanoseconds."""

import msgspec
from msgspec import Struct

from zonefleet._inputs.latency_logs.probes import Probe
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import LOST


class _Stamp(Struct, frozen=True):
    wall: int | None = None


class _Client(Struct, frozen=True):
    send: _Stamp = _Stamp()


class _Stamps(Struct, frozen=True):
    client: _Client = _Client()


class _Delay(Struct, frozen=True):
    rtt: int | None = None
    """A lost packet has none."""


class _RoundTrip(Struct):
    seqno: int
    timestamps: _Stamps = _Stamps()
    delay: _Delay = _Delay()


class _Result(Struct):
    round_trips: list[_RoundTrip]


def read_irtt(text: str, source_name: str) -> list[Probe]:
    """A probe for each of its round trips."""
    try:
        trips = msgspec.json.decode(text, type=_Result).round_trips
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{source_name}: JSON is read only as irtt writes it: {error}") from None
    return [
        Probe(
            LOST if trip.delay.rtt is None else max(trip.delay.rtt, 0) / 1e6,
            None if (wall := trip.timestamps.client.send.wall) is None else wall / 1e9,
            trip.seqno,
        )
        for trip in trips
    ]
