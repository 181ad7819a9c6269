"""What a place is for. Files say it in free text, so what is not understood stays a station."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+")
_CHARGES = re.compile(
    r"(?<!dis)(?<!d[eé])charg(?!ement)|充[电電]|충전|заряд|recarg|ricarica|ladestation|\bakku"
)
_PARKS = re.compile(r"\b(park(ing|platz)?|dwell(ing)?)\b|停车|泊车")
_DOOR = re.compile(r"\b((fire)?doors?|elevators?)\b|电梯|[开关火动帘]门")
_LOADING_DOOR = re.compile(r"dock|load|goods|ship|receiv|bound|truck")
_OPENS = re.compile(r"(open|close)( gate)?|gate (open|close)")
_IDLE = re.compile(r"|nop|none|move|stop|wait( for trigger|ing)?|(un)?dock|(start|stop) pause")
_LOADS = re.compile(r"\b(load(ing)?|pick(up)?)\b")
_UNLOADS = re.compile(r"\b(unload(ing)?|drop(off)?)\b")
_AS_A_NOUN = re.compile(r"(?<=\w) load$")


@dataclass(frozen=True)
class Purpose:
    """With nothing set, it is a door or other equipment."""

    loads: bool = False
    unloads: bool = False
    charges: bool = False
    parks: bool = False
    assumed: bool = False
    """Nothing says that it takes loads, but nothing says otherwise."""

    @property
    def handles(self) -> bool:
        return self.loads or self.unloads


STATION = Purpose(loads=True, unloads=True)


def purpose_of(
    operations: Iterable[str], labels: Iterable[str] = (), is_equipment: bool = False
) -> Purpose:
    """Operations that are understood decide. Then come `labels`, such as a type and a name."""
    loads = unloads = charges = parks = opens = unknown = False
    for words in map(_words, operations):
        verbs = _AS_A_NOUN.sub("", words) if " and " not in words else words
        if _CHARGES.search(words):
            charges = True
        elif _LOADS.search(verbs) or _UNLOADS.search(verbs):
            loads |= bool(_LOADS.search(verbs))
            unloads |= bool(_UNLOADS.search(verbs))
        elif _PARKS.search(words):
            parks = True
        elif _DOOR.search(words) or _OPENS.fullmatch(words):
            opens = True
        elif not _IDLE.fullmatch(words):
            unknown = True
    if loads or unloads:
        return Purpose(loads or unknown, unloads or unknown, charges, parks)
    if not unknown and (charges or parks or opens or is_equipment):
        return Purpose(charges=charges, parks=parks)
    for words in map(_words, labels):
        if _CHARGES.search(words) or _PARKS.search(words):
            charges |= bool(_CHARGES.search(words))
            return Purpose(charges=charges, parks=parks or bool(_PARKS.search(words)))
        if not unknown and _DOOR.search(words) and not _LOADING_DOOR.search(words):
            return Purpose()
    return Purpose(True, True, charges, parks, assumed=True)


def _words(text: str) -> str:
    """`startCharging_2` gives "start charging"."""
    return " ".join(_WORD_BREAK.sub(" ", text).lower().split())
