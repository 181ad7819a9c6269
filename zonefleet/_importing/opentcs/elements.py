"""The XML of a plant model. It counts in millimetres."""

import io
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from zonefleet._importing.fields import Fields
from zonefleet._importing.floor_plan import number
from zonefleet._inputs.toml import MOST_NESTING
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point

MOST_ELEMENTS = 3_000_000


def parse_xml(text: str) -> Fields:
    """The root. Attributes are its keys, and so are the tags of its children."""
    depth = count = 0
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end")):
            element.tag = element.tag.rpartition("}")[2]
            depth += 1 if event == "start" else -1
            count += event == "start"
            if count > MOST_ELEMENTS:
                raise InputError(f"it has more than {MOST_ELEMENTS:,} elements")
            if depth > MOST_NESTING:
                raise InputError(f"it is nested more than {MOST_NESTING} deep")
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are never expanded") from None
    except ParseError as error:
        raise InputError(f"it is not well-formed XML: {error}") from None
    if element.find(".//treeViewName") is not None:
        raise InputError(
            "it is in the old .opentcs format of the openTCS Plant Overview; "
            "open it there, and save it as an XML plant model"
        )
    if element.tag != "model":
        raise InputError(f"its root is <{element.tag}>, but an openTCS plant model's is <model>")
    return Fields(_content(element), "model")


def _content(element: Element) -> dict[str, Any]:
    children: dict[str, Any] = {}
    for child in element:
        if child.tag == "property":
            children.setdefault("property", {})[child.get("name", "")] = child.get("value", "")
        else:
            children.setdefault(child.tag, []).append(_content(child))
    return {key: text for key, text in element.attrib.items() if "{" not in key} | children


def properties(element: Fields) -> Fields:
    """The value of each of its properties, by name."""
    return element.table("property", f"{element.kind}.property")


def position(element: Fields, what: str) -> Point | None:
    """In metres, under the keys of any format."""
    for keys in ("positionX", "positionY"), ("xPosition", "yPosition"):
        if any(element.peek(key) is not None for key in keys):
            x, y = (number(element.as_written(key), f"{what} ({key})") / 1000 for key in keys)
            return x, y
    return None


def metres(element: Fields, key: str) -> float | None:
    """A length, or a speed a second."""
    found = element.number(f"{element.kind} {element.peek('name') or ''!r}", key)
    return None if found is None else found / 1000


def names(element: Fields, tag: str) -> list[str]:
    """Those of its children with this tag."""
    return [str(child.as_written("name")) for child in element.tables(tag)]
