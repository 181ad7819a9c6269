"""Files as editors and spreadsheets save them."""

import pytest

from zonefleet._inputs.jobs import read_jobs
from zonefleet._inputs.scenarios import load_scenario
from zonefleet._inputs.text import decode
from zonefleet._inputs.traces import read_trace
from zonefleet_core.errors import InputError
from zonefleet_core.scenario.spec import Transport

STATIONS = ["Süd", "Ofen", "tor", "TOR"]
JOBS = (Transport("a", "Süd", "Ofen", 1.5), Transport("b", "Ofen", "tor", 1250))
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "file").write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_scenario_reads_the_same_in_any_encoding(saved, caplog, encoding, newline):
    text = "name = 'Süd €'\nSpeed = 2,5  # fast\n[Traffic]\ntoken = 'HELD'\n"
    scenario = load_scenario(saved(text.replace("\n", newline), encoding))
    assert (scenario.name, scenario.speed, scenario.traffic.token) == ("Süd €", 2.5, "held")
    assert ("Windows-1252, with 'ü' in line 1" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("a\nшлюзы".encode("cp1251"), "line 2 is not UTF-8"),
        ("仓库一".encode("gbk"), "save it as UTF-8"),
        ("Süd\n".encode() + b"\xe9", "line 2 is not UTF-8"),
        ("abc".encode("utf-16")[:-1], "it starts as UTF-16"),
        (b"PK\x03\x04", "workbook"),
        (bytes(64), "not a text file"),
    ],
)
def test_bytes_that_cannot_be_read_are_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "file")


@pytest.mark.parametrize(
    "text",
    [
        "name,from,to,release_s\na,Süd,Ofen,1.5\nb,Ofen,tor,1250",
        "NAME;From;To;Release (s)\r\na;Süd;Ofen;1,5\r\nb;Ofen;tor;1.250\r\n",
        'sep=,\nJobs; May\n\nid,origin,target,release\n,,,\na,Süd,Ofen,"1,5"\nb,Ofen,tor,1250',
        "to\tnote\tfrom\tname\trelease_s\nofen\tx;\tSU\u0308D \ta\t1.5\n#\ntor\t\tOfen\tb\t1,250",
        '"name", "from", "to", "release_s",\n"a", "Süd", "Ofen", 15e-1,\nb, Ofen, tor, 1\xa0250,\n',
    ],
)
def test_a_job_list_reads_the_same_in_any_dialect(saved, text):
    assert read_jobs(saved(text), STATIONS) == JOBS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from;to;release_s\nSüd;Ofen;1.250", "line 2: release_s: 1.250 may mean 1250"),
        ('from,to,release_s\nSüd,Ofen,"1,250"', "line 2: release_s: 1,250 may mean 1250"),
        ("from;to;release_s\nSüd;Ofen;1,5\nSüd;Ofen;2.5", "line 3: .* different decimal marks"),
        ("from,to,release_s\nSüd,Ofen,1,5", "line 2: 4 cells, but 3 columns"),
        ("from,to,release_s\nSüd,Ofen,-1", "line 2: release_s: must be from 0"),
        ("from,to,release_s\nSüd,Ofen,soon", "'soon' is not a number, a date or a time"),
        ("from,to,relase_s\nSüd,Ofen,1", "column 'relase_s': give seconds"),
        ("from,to\n\nSüd,Offen", "line 3: to: there is no station 'Offen'; did you mean 'Ofen'"),
        ("from,to\nSüd,Tor", "line 2: to: 'Tor' may be 'tor' or 'TOR'"),
        ("from,to\nSüd,Süd", "starts and ends at 'Süd'"),
        ("name,from,to\na,Süd,Ofen\na,Ofen,Süd", "line 3: name: an earlier job"),
        ('from,to,name\nSüd,Ofen,"a\nOfen,Süd,b\n', "line 2: a quote is never closed"),
        ('from,to,name\nSüd,Ofen,"a\nOfen,Süd,b', "line 2: a quote is never closed"),
        ("from,origin,to\nSüd,Süd,Ofen", "two columns give 'from'"),
        ("von,nach\nSüd,Ofen", "no header with the columns from, to; line 1 is 'von,nach'"),
        ("from,to\n", "no rows"),
        ("\n", "empty"),
    ],
)
def test_a_doubtful_job_list_names_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_jobs(saved(text), STATIONS)


def test_a_trace_counts_from_its_first_time(saved):
    text = "Ping\nT_s;RTT (ms)\n1790000000,1;12,345\n1790000000,3;Lost\n1790000001;\n1790000002;9"
    assert read_trace(saved(text, "utf-16")) == ((0, 12.345), (0.2, -1), (0.9, -1), (1.9, 9))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,5\n,6", "line 3: t_s: the cell is empty"),
        ("1,-5", "line 2: rtt_ms: must be from 0"),
        ("1,lost", "every sample is lost"),
    ],
)
def test_a_bad_trace_names_the_line(saved, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_trace(saved(f"t_s,rtt_ms\n{rows}"))
