"""Prints the flash and RAM that the bare-metal build needs, and fails if they are over budget.

Usage: footprint.py SIZE_PROGRAM OBJECT CALL_GRAPH...

The stack is the deepest path through the call graphs that GCC writes with -fcallgraph-info=su.
The functions of board.h are the board's own, and count as nothing.
"""

import re
import subprocess
import sys
from pathlib import Path

FLASH_BYTES = 16 * 1024
RAM_BYTES = 2304

_FRAME = re.compile(r'title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(static\)')
_CALL = re.compile(r'sourcename: "([^"]+)" targetname: "([^"]+)"')


def deepest_stack(graph: str) -> int:
    """The most bytes of stack below `main`."""
    frames = {name: int(size) for name, size in _FRAME.findall(graph)}
    calls = _CALL.findall(graph)

    def depth(name: str, callers: tuple[str, ...]) -> int:
        if name.startswith("board_"):
            return 0
        if name in callers or name not in frames:
            sys.exit(f"no bound on the stack: {' > '.join((*callers, name))}")
        below = (depth(callee, (*callers, name)) for caller, callee in calls if caller == name)
        return frames[name] + max(below, default=0)

    return depth("main", ())


def main(size_program: str, image: str, *graphs: str) -> None:
    """Report on one build."""
    table = subprocess.run([size_program, image], check=True, capture_output=True, text=True)
    text, data, bss = map(int, table.stdout.splitlines()[1].split()[:3])
    stack = deepest_stack("".join(Path(graph).read_text() for graph in graphs))
    flash, ram = text + data, data + bss + stack
    print(f"flash: {flash} of {FLASH_BYTES} bytes")
    print(f"RAM: {ram} of {RAM_BYTES} bytes ({data + bss} static, {stack} stack)")
    if flash > FLASH_BYTES or ram > RAM_BYTES:
        sys.exit("over budget")


if __name__ == "__main__":
    main(*sys.argv[1:])
