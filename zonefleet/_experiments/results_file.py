"""results.jsonl: every run that a study's folder has seen, so that none is done twice."""

import logging
from pathlib import Path

import msgspec
from msgspec.structs import replace

from zonefleet._experiments.tasks import RunResult, own_code
from zonefleet._inputs.safe_writes import append_whole, whole_file
from zonefleet_core.errors import InputError, blaming_os_errors

_FILE = "results.jsonl"
_HEADER = b'{"format":1,"of":"zonefleet study"}\n'


class ResultsFile:
    """Opens a study's folder: a new or empty one, or one that a study has used before."""

    def __init__(self, folder: Path) -> None:
        self._path = path = folder / _FILE
        self.results: dict[str, RunResult] = {}
        with blaming_os_errors(f"{folder}: cannot use it as a folder"):
            folder.mkdir(parents=True, exist_ok=True)
            if not any(folder.iterdir()):
                with whole_file(path) as draft:
                    draft.write_bytes(_HEADER)
            data = path.read_bytes() if path.exists() else b""
        if not data.startswith(_HEADER):
            raise InputError(f"{folder}: it holds files, but no study of format 1; choose another")
        self._cut = not data.endswith(b"\n")
        for line in data.splitlines()[1:]:
            try:
                result = msgspec.json.decode(line, type=RunResult)
            except (msgspec.DecodeError, UnicodeDecodeError):
                continue  # Cut by a crash. Its run is done again.
            self.results[result.key] = result
        codes = {result.code for result in self.results.values()}
        if codes and own_code() not in codes:
            logging.getLogger("zonefleet").warning(
                "%s: its runs are from another version of zonefleet, whose times may differ; "
                "they stay in %s, and are done again", folder, _FILE
            )  # fmt: skip

    def is_settled(self, key: str) -> bool:
        """Whether a run is done, and another try could give nothing better."""
        summary = self.results[key].summary if key in self.results else None
        return summary is not None and not summary.lagged and summary.outcome != "cut short"

    def add(self, result: RunResult) -> None:
        """Store a result at once."""
        self.results[result.key] = result = replace(result, code=own_code())
        try:
            append_whole(self._path, b"\n" * self._cut + msgspec.json.encode(result) + b"\n")
        except OSError as error:
            kept = "the runs so far are kept, and the same command goes on from them"
            raise InputError(f"{self._path}: {error.strerror}; {kept}") from None
        self._cut = False
