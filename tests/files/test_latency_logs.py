"""Latency logs as people have them."""

import gzip
import json
from pathlib import Path

import pytest

from helpers.building import site_of
from zonefleet._inputs.traces import read_trace
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import NetworkSpec
from zonefleet_core.scenario.faults.network_words import network_name

CASES = Path(__file__).parent / "traces"
THREE = (0, 38), (1, -1), (2, 40)


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "log", NetworkSpec(**keys))

    return read


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("ok.csv", ((0, 800), (1, 810), (2, 790))),
        ("ping-D.txt", ((0, 12.4), (1.0061, -1), (2.0122, 40.2))),
        ("timestamp-rtt.csv", ((0, 31.5), (0.1, 44))),
        ("rtt_s.csv", ((0, 38), (1, 41.5))),
        ("rtt-only.csv", ((0, 38), (1, 39))),
        ("same-second.csv", ((0, 38), (0.5, 39), (1, 40))),
        ("nan.csv", THREE),
        ("minus1float.csv", THREE),
        ("zero-lost.csv", ((0, 38), (1, -1), (2, -1), (3, 40))),
        ("gap.csv", tuple((t, -1 if 2 < t < 23 else 6) for t in range(25))),
    ],
)
def test_a_sound_log_is_read_without_a_warning(name, samples, caplog):
    assert read_trace(CASES / f"trace-{name}") == samples
    assert not caplog.messages


@pytest.mark.parametrize(
    ("name", "warning", "keys", "second"),
    [
        ("seconds.csv", "these are seconds", {"trace_unit": "s"}, (1, 41.5)),
        ("micros.csv", "these are microseconds", {"trace_unit": "us"}, (1, 41.5)),
        ("time-ms.csv", "these are milliseconds", {"trace_time_unit": "ms"}, (1, 41)),
        ("epoch-ms.csv", "Unix times in milliseconds", {"trace_time_unit": "ms"}, (0.05, 34)),
    ],
)
def test_an_unlikely_unit_warns_until_a_key_names_it(name, warning, keys, second, caplog):
    read_trace(CASES / f"trace-{name}")
    assert read_trace(CASES / f"trace-{name}", NetworkSpec(**keys))[1] == second
    assert [warning in message for message in caplog.messages] == [True]


LINUX = """PING 10.0.0.1 (10.0.0.1) 56(84) bytes of data.
64 bytes from 10.0.0.1: icmp_seq=1 ttl=64 time=38.0 ms
{}64 bytes from 10.0.0.1: icmp_seq=3 ttl=64 time=40.0 ms
"""
MAC = """PING a (10.0.0.1): 56 data bytes
64 bytes from 10.0.0.1: icmp_seq=0 ttl=64 time=38.000 ms
Request timeout for icmp_seq 1
64 bytes from 10.0.0.1: icmp_seq=2 ttl=64 time=40.000 ms
64 bytes from 10.0.0.1: icmp_seq=2 ttl=64 time=90.000 ms (DUP!)

--- a ping statistics ---
3 packets transmitted, 2 packets received, 33.3% packet loss
round-trip min/avg/max/stddev = 38.000/39.000/40.000/1.000 ms
"""


@pytest.mark.parametrize(
    "text",
    [
        LINUX.format(""),
        LINUX.format("no answer yet for icmp_seq=2\n"),
        LINUX.format("From 10.0.0.2 icmp_seq=2 Destination Host Unreachable\n"),
        LINUX.format("").replace("seq=1", "seq=65535").replace("seq=3", "seq=1"),
        MAC,
        LINUX.format("")
        .replace("\n64", "\n07:15:00.038 64", 1)
        .replace("\n64", "\n07:15:02.040 64"),
        "38\ntimeout\n40\n",
        "0 38\n1 -1\n2 40\n",
        "# time rtt\n0 38\n1 nan\n2 40\n",
        "Ping to the gateway\nRTT (ms)\n38 ms\n*\n40 ms\n",
        "seq|latency_us\n7|38000\n9|40000\n",
        "time,rtt_min,rtt_avg,rtt_max\n0,1,38,99\n1,,,\n2,1,40,99\n",
        "timestamp,icmp_seq,ttl,time\n1772432100,1,64,38\n1772432102,3,64,40\n",
        "t\trttMs\tsuccess\n0\t38\t1\n1\t5000\t0\n2\t40\t1\n",
        "t,delay,lost\n0,38,false\n1,0,true\n2,40,false\n",
        "sub_time(ms) pub_time(ms) delay(ms)\n38 0 38\n9 1000 -1\n2040 2000 40\n",
        "ts,rtt_ns\n1772432100000000000,38e6\n1772432101000000000,\n1772432102000000000,40e6\n",
        "time;ping\n2026-03-02T07:15:59Z;38,0\n2026-03-02T07:16:00Z;\n2026-03-02T07:16:01Z;40,0\n",
        "time rtt\n2026-03-02 07:15:59 38\n2026-03-02 07:16:00 NaN\n2026-03-02 07:16:01 40\n",
        "Date,Time,RTT\n2026-03-02,23:59:59,38\n2026-03-03,00:00:00,\n2026-03-03,00:00:01,40\n",
        "time,rtt\n23:59:59,38\n00:00:00,\n00:00:01,40\n",
        "time,rtt\n25.03.2026 07:15:59,38\n25.03.2026 07:16:00,\n25.03.2026 07:16:01,40\n",
        "t,seq,rtt\nms,-,s\n0,1.0,0.038\n2000,3.0,0.04\n",
        "time,rtt\n46106.5,38\n46106.500011574,\n46106.500023148,40\n",
        "t,rtt\n2,40\n1,\n0,38\n",
    ],
)
def test_one_trace_in_many_forms(read, text):
    assert read(text) == THREE


def test_a_late_reply_is_no_loss_and_the_totals_show_the_last_ones(read):
    late = "no answer yet for icmp_seq=2\n64 bytes from a: icmp_seq=2 ttl=64 time=700 ms\n"
    totals = "4 packets transmitted, 3 received, 25% packet loss, time 1500ms\n"
    assert read(LINUX.format(late) + totals) == ((0, 38), (0.5, 700), (1, 40), (1.5, -1))


def test_windows_ping_is_read_in_its_own_language_and_code_page(read):
    text = (
        "\r\nPing wird ausgeführt für 10.0.0.1 mit 32 Bytes Daten:\r\n"
        "Antwort von 10.0.0.1: Bytes=32 Zeit=38ms TTL=64\r\nZeitüberschreitung der Anforderung.\r\n"
        "Antwort von 10.0.0.1: Bytes=32 Zeit<1ms TTL=64\r\n\r\nPing-Statistik für 10.0.0.1:\r\n"
        "    Minimum = 0ms, Maximum = 38ms, Mittelwert = 19ms\r\n"
    )
    assert read(text.encode("cp850")) == read(text.encode("utf-16")) == ((0, 38), (1, -1), (5, 1))


def test_irtt_is_read_packed_or_not(read):
    def trip(number, **delay):
        stamps = {"client": {"send": {"wall": (1772432100 + number) * 10**9}, "receive": {}}}
        return {"seqno": number, "timestamps": stamps, "delay": delay}

    text = json.dumps({"round_trips": [trip(0, rtt=38_000_000), trip(1), trip(2, rtt=40_000_000)]})
    assert read(text) == read(gzip.compress(text.encode())) == THREE
    with pytest.raises(InputError, match="cut short"):
        read(gzip.compress(text.encode())[:-20])


def test_keys_name_columns_that_cannot_be_told(read):
    text = "a,rtt_wifi,rtt_lte\n0,1,38\n1000,1,\n2000,1,40\n"
    with pytest.raises(InputError, match=r"'rtt_wifi', 'rtt_lte' has the .*network\.trace_column"):
        read(text)
    assert read(text, trace_column="rtt_lte", trace_time_column=1, trace_time_unit="ms") == THREE
    assert read("38\n40\n", trace_interval_s=0.1) == ((0, 38), (0.1, 40))
    with pytest.raises(InputError, match="no column 'rtt_ltee'; did you mean 'rtt_lte'"):
        read(text, trace_column="rtt_ltee")


def test_a_hole_with_no_sequence_numbers_warns(read, caplog):
    read("t_s,rtt_ms\n0,6\n1,6\n2,6\n23,6\n24,6\n")
    assert "a hole of 21 s at 2 s" in caplog.text


def test_what_was_read_is_put_in_words():
    network = site_of("demo", {"network.trace": CASES / "trace-zero-lost.csv"}).scenario.network
    assert network_name(network) == (
        "trace trace-zero-lost: 4 samples over 4 s, median 38 ms, 99th percentile 40 ms, 50% lost"
    )
