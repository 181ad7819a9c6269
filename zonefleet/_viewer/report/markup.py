"""Writing HTML and SVG so that users' text stays text."""

import html
import re

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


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
