"""Outside firmware in the campaign."""

import re
import shlex
from collections.abc import Sequence

from zonefleet._lockstep.caller import FirmwareError
from zonefleet._lockstep.fleet import opened, parse_firmware, warn_of_hidden_bodies
from zonefleet._lockstep.lines import Line, is_command, line_to
from zonefleet_core.errors import InputError

DRIVEN = ("agv-1", "agv-2", "agv-3")
"""Every seed's fleet has these. The rest of it stays in Python, which is quicker."""


class FirmwareOptions:
    """The values of `--firmware`: a COMMAND for all of `DRIVEN`, and ID=COMMAND for one of them."""

    def __init__(
        self, given: Sequence[str] = (), patience_s: float | None = None, fleet: Sequence[str] = ()
    ) -> None:
        """With the `fleet` of a user's scenario, COMMAND is for its first three, and ID for any."""
        self._given, self._patience_s = given, patience_s
        driven, known = (fleet[: len(DRIVEN)], fleet) if fleet else (DRIVEN, DRIVEN)
        named = [t for t in given if re.match(r"agv-[0-9]+=", t) or t.partition("=")[0] in fleet]
        plain = [text for text in given if text not in named]
        if len(plain) > 1:
            raise InputError("--firmware: give one COMMAND, and any other as ID=COMMAND")
        if patience_s is not None and not given:
            raise InputError("--patience has no meaning without --firmware")
        self._targets = {name: text for text in plain for name in driven} | parse_firmware(named)
        if others := self._targets.keys() - set(known):
            raise InputError(f"--firmware: it drives {', '.join(known)}, and not {min(others)}")
        if plain and not is_command(line_to(driven[0], plain[0])):
            raise InputError(f"--firmware: that reaches one vehicle, so say {driven[0]}={plain[0]}")

    def lines(self) -> list[Line]:
        """New ones, for one seed."""
        targets = sorted(self._targets.items())
        return [line_to(name, target, self._patience_s) for name, target in targets]

    def by_vehicle(self, fleet: Sequence[str]) -> str:
        """As options that name each vehicle, each after a space."""
        targets = (f"{name}={self._targets[name]}" for name in fleet if name in self._targets)
        return "".join(f" --firmware {shlex.quote(text)}" for text in targets)

    def check_for_many_seeds(self) -> None:
        """Raise `InputError` once for what would fail every seed alike."""
        lines = self.lines()
        if not all(map(is_command, lines)):
            raise InputError("--firmware: a port or a device serves one seed; name it in --replay")
        with opened(lines) as callers:
            try:
                for caller in callers.values():
                    caller.boot(0, 1)
            except FirmwareError as error:
                raise InputError("\n".join(error.lines())) from None
            warn_of_hidden_bodies(callers)

    def __str__(self) -> str:
        """As options for a shell, each after a space."""
        options = "".join(f" --firmware {shlex.quote(text)}" for text in self._given)
        return options + (f" --patience {self._patience_s:g}" if self._patience_s else "")
