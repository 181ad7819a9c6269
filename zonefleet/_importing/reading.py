"""From a file to a plan, whichever format and encoding it is in."""

import codecs
import re
from pathlib import Path

from zonefleet._importing.floor_plan import FloorPlan
from zonefleet._importing.lif.reader import read_lif
from zonefleet._importing.opentcs.reader import read_opentcs
from zonefleet._importing.rmf.building import read_rmf
from zonefleet._inputs.text import decode, is_utf8, read_bytes
from zonefleet_core.errors import InputError

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_LEVELS = re.compile(r"""^["']?levels["']?[ \t]*:""", re.MULTILINE)


def read_layout_text(path: Path) -> str:
    """The file's text. A code page that an XML declaration names is believed, unless the file is
    UTF-8: editors that convert a file leave its declaration as it was."""
    data = read_bytes(path)
    declared = _DECLARED.match(data)
    encoding = declared[1].decode() if declared else "utf-8"
    if not encoding.lower().startswith(("utf", "us-ascii")) and not is_utf8(data):
        try:
            data = data.decode(_superset(encoding)).encode()
        except LookupError:
            raise InputError(f"{path}: it declares the unknown encoding {encoding!r}") from None
        except UnicodeError:
            raise InputError(
                f"{path}: it declares {encoding}, but is not; save it as UTF-8"
            ) from None
    return decode(data, str(path))


def read_plan(
    text: str, vehicle_type: str | None, level: str | None, graph: int | None
) -> FloorPlan:
    """The format shows in the text, whatever the file is called."""
    text = text.lstrip()
    if not text:
        raise InputError("it is empty")
    is_lif, is_opentcs = text.startswith(("{", "[")), text.startswith("<")
    if not (is_lif or is_opentcs or _LEVELS.search(text)):
        raise InputError(
            f"it starts with {text[:20]!r}, so it is neither an openTCS plant model (XML), "
            "a LIF file (JSON) nor an Open-RMF building (YAML with 'levels')"
        )
    if vehicle_type is not None and not is_lif:
        raise InputError("--vehicle-type is for LIF files; this format has no vehicle types")
    if not (is_lif or is_opentcs):
        return read_rmf(text, level, graph)
    if level is not None or graph is not None:
        raise InputError("--level and --graph are for Open-RMF buildings")
    return read_lif(text, vehicle_type) if is_lif else read_opentcs(text)


def _superset(encoding: str) -> str:
    """Windows writes its own code pages under the names of the standards that they extend."""
    name = codecs.lookup(encoding).name
    return {"iso8859-1": "cp1252", "gb2312": "gb18030", "shift_jis": "cp932"}.get(name, name)
