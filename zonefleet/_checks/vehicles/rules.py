"""The rules that a vehicle must keep, as docs/protocol.md words them."""

from typing import Literal

Rule = Literal[
    "alive", "encoding", "numbering", "echo", "answer", "resend", "heartbeat", "rate", "fresh",
    "own", "robust", "extensible", "reconnect", "epoch", "boot", "placement", "holds", "inside",
    "speed", "release", "claim", "route", "stop", "done", "token", "halt", "breakdown",
    "ahead", "position", "blocked", "spin", "join", "range", "clock", "work",
]  # fmt: skip

RULES: dict[Rule, str] = {
    "alive": "Report on starting, and keep running.",
    "encoding": "A report is one MessagePack map of at most 1,024 bytes, with `v` 1.",
    "numbering": "`seq` rises with every report, resends included.",
    "echo": "`run`, `epoch`, `ack`, `placed` and `layout` are those of the last authority taken.",
    "answer": "Take every fresh authority, and report at once if it has `confirm`.",
    "resend": "Resend news until an authority's `ack` covers it.",
    "heartbeat": "Report at least every `heartbeat_ms`.",
    "rate": "Send at most 100 reports a second.",
    "fresh": "Ignore an authority that is not newer than the last, by `epoch` and then `seq`.",
    "own": "Ignore an authority for another `boot`, or from another `run` than the first.",
    "robust": "Ignore, as a whole, a payload that is oversized, malformed or of another version.",
    "extensible": "Take keys in any order and numbers in any form, and skip what you do not know.",
    "reconnect": "After a lost connection, connect and subscribe again, and keep all state.",
    "epoch": "In a new `epoch`, `seq` starts again, and everything else carries on.",
    "boot": "`boot` is new at every start, and changes at no other time.",
    "placement": "Start afresh from `placement` when `placed` changes, and only then.",
    "holds": "`upto` is the number of the last leg of the last authority taken.",
    "inside": "Always be able to stop by the end of the last leg.",
    "speed": "Go forwards only, and keep to the limit of the turn or zone that the front is in.",
    "release": "Raise `at`, and report it, as soon as the rear is in the next zone and no sooner.",
    "claim": "Claim the next zone when the order needs it and there is room, until it is granted.",
    "route": "Leave `next` out while `layout` is not 0.",
    "stop": "Stop where the order says, and stay there until it changes.",
    "done": "Report `done` after dwelling at the stop of a pick or drop, and at no other time.",
    "token": "Hand a `token` back at once, with the claim.",
    "halt": "Under a `halt`, claim nothing, rest at the end of the last leg, and report `settled`.",
    "breakdown": "Report `broken` from rest, and stand with it set until an authority has `wreck`.",
    "ahead": "Report `finishing` only with `ahead`, and then drive by `then` once you are done.",
    "position": "Report the place and the speed that the body truly has.",
    "blocked": "While you report `blocked`, brake to a stop, and stand.",
    "spin": "Stop at each spin, and stay there for its `spin_ms`.",
    "join": "If you join a new run, do so from rest, and say where you stand.",
    "range": "Keep every number in 32 bits, and have room for the longest name and payload.",
    "clock": "Let no timer break when your clock wraps.",
    "work": "In a whole run, carry out at least one pick or drop.",
}
WIDTHS = 8, 15, 16, 24, 31
"""The bits that a number may have been cut to."""


class Violation(Exception):
    """A client has broken a rule."""

    def __init__(self, rule: Rule, detail: str) -> None:
        super().__init__(detail)
        self.rule, self.detail = rule, detail


def require(holds: object, rule: Rule, detail: str) -> None:
    """Fail the case unless `holds` is true."""
    if not holds:
        raise Violation(rule, detail)


def differ(rule: Rule, key: str, said: int, true: int, source: str, slack: int = 0) -> Violation:
    """A client has said another number than it should. If that has lost its top bits, say so."""
    detail = f"{key} is {said:,}, and {source} {true:,}"
    for bits in reversed(WIDTHS):
        if true >= 2**bits > 100 * slack and abs(said - true % 2**bits) <= slack:
            return Violation("range", f"{detail}: it seems to keep only {bits} bits")
    return Violation(rule, detail)
