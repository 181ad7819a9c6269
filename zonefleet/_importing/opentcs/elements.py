"""The XML of a plant model. It counts in millimetres."""

import io
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from zonefleet._importing.floor_plan import number
from zonefleet._inputs.toml import MOST_NESTING
from zonefleet_core.errors import InputError
from zonefleet_core.site.curves import Point

MOST_ELEMENTS = 3_000_000


def parse(text: str) -> Element:
    """The root, with no namespaces in any tag."""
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
    root: Element = element
    return root


def position(element: Element, what: str = "") -> Point | None:
    """In metres, under the keys of any format."""
    what = what or f"the position of point {element.get('name')!r}"
    for keys in ("positionX", "positionY"), ("xPosition", "yPosition"):
        if any(key in element.attrib for key in keys):
            x, y = (number(element.get(key), f"{what} ({key})") / 1000 for key in keys)
            return x, y
    return None


def metres(element: Element, key: str, default: float) -> float:
    """A length, or a speed a second."""
    what = f"{key} of {element.tag} {element.get('name', '')!r}"
    return number(element.get(key), what) / 1000 if element.get(key) else default


def required(element: Element, key: str) -> str:
    """An attribute that must be there."""
    if not (text := element.get(key)):
        raise InputError(f"{element.tag} {element.get('name', '')!r} has no {key}")
    return text


def locked(element: Element) -> bool:
    """Whether a path or a location is out of use."""
    return element.get("locked", "").strip().lower() in ("true", "1")
