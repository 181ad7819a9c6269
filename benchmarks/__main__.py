"""`python -m benchmarks [PART...]`. Run it on a quiet machine."""

import sys

from benchmarks import (
    breakdown,
    congestion,
    demand,
    live,
    lockstep,
    planning,
    setup,
    sizing,
    virtual,
)

PARTS = {
    "runs": virtual.runs,
    "study": virtual.study,
    "size": sizing.sizing,
    "planning": planning.planning,
    "setup": setup.setup,
    "coordinator": live.coordinator,
    "disk": live.disk,
    "fleet": live.fleet,
    "demand": demand.demand,
    "breakdown": breakdown.breakdown,
    "congestion": congestion.congestion,
    "lockstep": lockstep.lockstep,
}

if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in PARTS]:
        sys.exit(f"{unknown[0]!r} is none of {', '.join(PARTS)}")
    print("| What | Figure | Baseline | Ratio | Target | |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(row, flush=True)
