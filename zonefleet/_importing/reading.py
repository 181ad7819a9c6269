"""From a file to a plan, whichever format and encoding it is in."""

import codecs
import re
from pathlib import Path
from typing import Literal

from zonefleet._importing.fields import Fields, parse_json
from zonefleet._importing.floor_plan import FloorPlan
from zonefleet._importing.lif.reader import read_lif
from zonefleet._importing.nav2 import read_nav2
from zonefleet._importing.opentcs.elements import parse_xml
from zonefleet._importing.opentcs.reader import read_opentcs
from zonefleet._importing.rmf.building import read_rmf
from zonefleet._importing.rmf.rows import parse_yaml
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
    text: str,
    vehicle_type: str | None = None,
    level: str | None = None,
    graph: int | None = None,
    simple: bool = False,
) -> FloorPlan:
    """The format shows in the text. A `simple` plan has one type of vehicle, and no lift."""
    form, root = _parse(text.lstrip())
    if vehicle_type is not None and form != "lif":
        raise InputError("--vehicle-type is for LIF files")
    if (level is not None or graph is not None) and form != "rmf":
        raise InputError("--level and --graph are for Open-RMF buildings")
    match form:
        case "opentcs":
            plan = read_opentcs(root, simple)
        case "lif":
            plan = read_lif(root, vehicle_type, simple)
        case "rmf":
            plan = read_rmf(root, level, graph, simple)
        case "nav2":
            plan = read_nav2(root)
    plan.note("Ignored these fields", sorted(set(root.unread())))
    return plan


def _parse(text: str) -> tuple[Literal["opentcs", "lif", "rmf", "nav2"], Fields]:
    if not text:
        raise InputError("it is empty")
    if text.startswith("<"):
        return "opentcs", parse_xml(text)
    if text.startswith(("{", "[")):
        root = parse_json(text)
        if root.peek("levels") is not None:
            return "rmf", parse_yaml(text)
        return "lif" if root.peek("features") is None else "nav2", root
    if _LEVELS.search(text):
        return "rmf", parse_yaml(text)
    raise InputError(
        f"it starts with {text[:20]!r}, so it is neither an openTCS plant model (XML), a LIF file "
        "or a Nav2 route graph (JSON), nor a file of Open-RMF (YAML with 'levels')"
    )


def _superset(encoding: str) -> str:
    """Windows writes its own code pages under the names of the standards that they extend."""
    name = codecs.lookup(encoding).name
    return {"iso8859-1": "cp1252", "gb2312": "gb18030", "shift_jis": "cp932"}.get(name, name)
