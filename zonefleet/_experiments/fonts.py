"""Fonts for the names in a plot. Matplotlib's own lack Chinese, Japanese, Korean and more."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_log = logging.getLogger("zonefleet")
_USUAL = "DejaVu Sans"


class Fonts:
    """The usual font, and then those on this machine that have the letters which it lacks."""

    def __init__(self, texts: Iterable[str]) -> None:
        self.families = [_USUAL]
        self._lacking = set("".join(texts)) - {"\n"}
        self._take_letters(FT2Font(font_manager.findfont(_USUAL)))
        for path in _installed() if self._lacking else ():
            # A font may be damaged, or a set of bitmaps that cannot be scaled.
            with suppress(OSError, RuntimeError):
                font = FT2Font(path)
                if font.scalable and self._take_letters(font):
                    # Matplotlib's own list of fonts is as old as its first use.
                    font_manager.fontManager.addfont(path)
                    self.families.append(font.family_name)
            if not self._lacking:
                break
        if self._lacking:
            _log.warning(
                "no font here has %r, so the plot gives code points; install a Noto font",
                "".join(sorted(self._lacking)),
            )

    def style(self) -> AbstractContextManager[None]:
        """For the drawing of a plot. Users' text is never taken for a formula."""
        return matplotlib.rc_context(
            {"text.parse_math": False, "font.size": 9, "font.family": self.families}
        )

    def legible(self, text: str) -> str:
        """Letters that no font has become code points. As boxes, all names would look alike."""
        return "".join(f"<{ord(c):04X}>" if c in self._lacking else c for c in text)

    def _take_letters(self, font: FT2Font) -> bool:
        found = {letter for letter in self._lacking if font.get_char_index(ord(letter))}
        self._lacking -= found
        return bool(found)


def _installed() -> Iterator[str]:
    """Plain sans-serif fonts first. A last-resort font has only boxes."""

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        return "regular" not in name and "-" in name, "sans" not in name, path

    own = font_manager.findSystemFonts([matplotlib.get_data_path()])
    for paths in font_manager.findSystemFonts(), own:
        yield from (p for p in sorted(paths, key=rank) if "lastresort" not in p.lower())
