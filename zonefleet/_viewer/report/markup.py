"""Writing HTML and SVG: elements in which users' text stays text, and labels that keep clear."""

import html
import re
from unicodedata import east_asian_width

from zonefleet._viewer.report import palette

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SIZE = 12
_MOST_LETTERS = 40


class Markup(str):
    """Text that is markup already. Any other text is escaped wherever it goes."""

    __slots__ = ()


def tag(name: str, *children: str, **attributes: str | float) -> Markup:
    """An element. In an attribute's name `_` stands for `-`, and is dropped at the end."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_value(value)}"'
        for key, value in attributes.items()
    )
    inside = "".join(child if isinstance(child, Markup) else _escape(child) for child in children)
    return Markup(f"<{name}{pairs}>{inside}</{name}>")


def _value(value: str | float) -> str:
    return _escape(value) if isinstance(value, str) else f"{round(value, 2):.12g}"


def _escape(text: str) -> str:
    return html.escape(_NOT_XML.sub("\ufffd", text))


def label(
    text: str, x: float, y: float, anchor: str = "middle", ink: str = palette.MUTED
) -> Markup:
    """Small text."""
    return tag("text", text, x=x, y=y, text_anchor=anchor, font_size=_SIZE, fill=ink)


def text_width(text: str) -> float:
    """How wide a label is, in the widest of the usual fonts."""
    return _SIZE * sum(map(_ems, text))


def _ems(letter: str) -> float:
    if east_asian_width(letter) in "WF" or letter in "MWmw@%":
        return 1.0
    return 0.42 if letter in "fijlrtI .,:-" else 0.76 if letter.isupper() else 0.64


class Lettering:
    """Names on a sheet: inside its edges, and clear of each other."""

    def __init__(self, width: float) -> None:
        self._width = width
        self._taken: list[tuple[float, float, float]] = []

    def place(self, text: str, x: float, y: float, ink: str = palette.MUTED) -> list[Markup]:
        """A label about a point, or nothing if there is no room."""
        text = text if len(text) <= _MOST_LETTERS else text[: _MOST_LETTERS - 1] + "…"
        half = text_width(text) / 2 + 2
        x = min(max(x, half), self._width - half)
        if any(abs(y - y0) < _SIZE and abs(x - x0) < half + h0 for x0, y0, h0 in self._taken):
            return []
        self._taken.append((x, y, half))
        return [label(text, x, y + 4, ink=ink)]
