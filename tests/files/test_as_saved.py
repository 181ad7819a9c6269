"""Logs and workbooks as other languages, consoles and programs save them."""
# ruff: noqa: E501, RUF001

from pathlib import Path

import openpyxl
import pytest

from zonefleet._inputs.jobs import read_jobs
from zonefleet._inputs.traces import read_trace
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.faults.network import LOST

SAVED = Path(__file__).parent / "as-saved"


def round_trips(path):
    return [rtt_ms for _, rtt_ms in read_trace(path)]


def written(folder, text, encoding="utf-8"):
    (path := folder / "file").write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("name", ["ping-linux-de.txt", "ping-linux-zh.txt"])
def test_losses_at_either_end_are_found_from_totals_in_any_language(name):
    assert round_trips(SAVED / name) == [LOST] * 2 + [12] * 4 + [LOST] * 4
    assert read_trace(SAVED / name)[-1][0] == pytest.approx(1.8)


@pytest.mark.parametrize("name", ["ping-windows-zh-gbk.txt", "ping-windows-ja-cp932.txt"])
def test_a_console_in_an_asian_code_page_keeps_its_time_outs(name):
    assert round_trips(SAVED / name) == [12, 80, LOST, 15]


@pytest.mark.parametrize(
    ("encoding", "heading", "reply", "lost"),
    [
        ("cp866", "Обмен с x по 32 байта:", "Ответ от x: байт=32 время={}мс TTL=64", "Превышен интервал."),
        ("cp949", "Ping x 32바이트 데이터 사용:", "x의 응답: 바이트=32 시간={}ms TTL=64", "요청 만료."),
        ("big5", "Ping x (使用 32 位元組):", "回覆自 x: 位元組=32 時間={}ms TTL=64", "要求等候逾時。"),
        ("cp850", "Envoi d'une requête sur ::1 :", "Réponse de ::1 : temps={} ms", "Délai dépassé."),
        ("cp932", "::1 に ping を送信:", "::1 からの応答: 時間 ={}ms", "要求がタイムアウトしました。"),
    ],
)  # fmt: skip
def test_windows_is_read_by_its_structure(tmp_path, encoding, heading, reply, lost):
    summary = ["", heading, "    a = 3, b = 2, c = 1 (33% x),", "    d = 7ms, e = 9ms, f = 8ms"]
    text = "\r\n".join([heading, reply.format(7), lost, reply.format(9), *summary])
    for saved_as in encoding, "utf-8", "utf-16":
        assert round_trips(written(tmp_path, text, saved_as)) == [7, LOST, 9]


@pytest.mark.parametrize(
    ("program", "text"),
    [
        ("fping", "10.0.0.1 : [0], 64 bytes, 12.1 ms (12.1 avg, 0% loss)\n"),
        ("fping", "10.0.0.1 : xmt/rcv/%loss = 5/5/0%, min/avg/max = 1.0/2.0/3.0\n"),
        ("fping", "10.0.0.1 : 12.1 - 13.0\n"),
        ("mtr", "HOST: a   Loss%   Snt   Last   Avg\n  1.|-- gate  0.0%  10  1.2  1.3\n"),
        ("mtr", '{"report": {"hubs": [{"host": "gate", "Loss%": 0.0, "Snt": 10}]}}'),
        ("traceroute", "traceroute to a (10.0.0.1), 30 hops max\n 1  gate  1.2 ms  1.3 ms\n"),
        ("`ping -q`", "PING a (10.0.0.1) 56(84) bytes of data.\n\n--- a ping statistics ---\n"
         "9 packets transmitted, 8 received, 11% packet loss, time 8011ms\n"
         "rtt min/avg/max/mdev = 1.0/2.0/3.0/0.5 ms\n"),
    ],
)  # fmt: skip
def test_output_that_is_not_read_is_named_with_what_to_give(tmp_path, program, text):
    with pytest.raises(InputError, match=f"of {program}, which .*ping -D -O"):
        read_trace(written(tmp_path, text))


def jobs_in(name):
    return [(j.origin, j.release_s, j.due_s) for j in read_jobs(SAVED / name, ("a", "b"))]


def test_formulas_that_were_never_calculated_are_refused():
    with pytest.raises(InputError, match=r"Sheet1!C3 is a formula.*never calculated"):
        jobs_in("xlsxwriter.xlsx")


def test_a_merged_cell_holds_for_all_its_rows():
    assert jobs_in("merged.xlsx") == [("a", 600, None), ("b", 600, None)]


def test_hidden_rows_are_named(caplog):
    assert len(jobs_in("filtered.xlsx")) == 3
    assert "hidden or filtered rows are read too: 3;" in caplog.text


def test_a_visible_sheet_goes_before_a_hidden_one(caplog):
    assert jobs_in("hidden-sheet.xlsx") == [("b", 99, None)]
    assert "and not 'old' (hidden)" in caplog.text


def test_durations_and_times_past_midnight(tmp_path):
    assert jobs_in("within.xlsx") == [("a", 0, 600)]
    assert jobs_in("past-midnight.xlsx") == [("a", 0, None), ("b", 3600, None)]
    assert jobs_in(written(tmp_path, "from,to,within\na,b,26:30:00\n")) == [("a", 0, 95_400)]


def test_a_merged_title_is_no_header_and_a_hidden_column_is_named(tmp_path, caplog):
    book = openpyxl.Workbook()
    for row in ["Monday"], ["from", "to", "release_s"], ["a", "b", 5], [None, "b", 6]:
        book.active.append(row)
    book.active.merge_cells("A1:C1")
    book.active.merge_cells("A3:A4")
    book.active.column_dimensions["C"].hidden = True
    book.save(tmp_path / "jobs.xlsx")
    assert jobs_in(tmp_path / "jobs.xlsx") == [("a", 5, None), ("a", 6, None)]
    assert "hidden columns are read too, from column 3" in caplog.text


def test_a_matrix_may_have_remarks_but_no_misspelt_station(tmp_path, caplog):
    text = "from/to,a,b,Remarks\na,,4,night shift only\nb,2,,\n"
    flows = read_jobs(written(tmp_path, text), ("a", "b"))
    assert [(flow.origin, flow.per_hour) for flow in flows] == [("a", 4), ("b", 2)]
    assert "this column is ignored: 'Remarks'" in caplog.text
    with pytest.raises(InputError, match="no station 'Remarks'"):
        read_jobs(written(tmp_path, text.replace("night shift only", "3")), ("a", "b"))


@pytest.mark.parametrize(
    "row", ["{},12", '"{}",12', "64 bytes from a: icmp_seq={} ttl=64 time=1 ms"]
)
def test_a_log_may_have_so_many_rows_and_no_more(tmp_path, monkeypatch, row):
    for module in "tables", "traces":
        monkeypatch.setattr(f"zonefleet._inputs.{module}.MOST_ROWS", 5)
    rows = ["t_s,rtt_ms", *map(row.format, range(1, 7))]
    assert len(read_trace(written(tmp_path, "\n".join(rows[:-1]) + "\n\n"))) == 5
    with pytest.raises(InputError, match="limit of 5 rows"):
        read_trace(written(tmp_path, "\n".join(rows)))
