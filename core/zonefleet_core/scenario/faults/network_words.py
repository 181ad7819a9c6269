"""A scenario's network in words, for the summary, the report and `check`."""

from collections.abc import Iterator, Sequence
from math import ceil

from zonefleet_core.phrases import counted
from zonefleet_core.scenario.faults.network import (
    LINK_KEYS,
    LOST,
    PRESETS,
    NetworkSpec,
    trace_length_s,
)


def network_name(network: NetworkSpec) -> str:
    """All that the injector does, on one line."""
    return "; ".join(_parts(network)) or "ideal"


def _parts(network: NetworkSpec) -> Iterator[str]:
    if network.preset in PRESETS:
        if network.preset != "ideal":
            yield str(network.preset)
    elif not network.has_own_delay:
        yield f"{float(network.preset):,g} ms one way"
    if network.trace_samples:
        name = f"trace {network.trace_name}".strip() + " by place" * network.trace_by_place
        yield f"{name}: {_trace_figures(network.trace_samples)}"
    for key in LINK_KEYS:
        if (value := getattr(network, key)) is not None:
            yield (
                f"{_spelled(value)} ms one way" if key == "delay_ms" else f"{key} {_spelled(value)}"
            )
    for noun, entries in (
        ("rule", network.rules),
        ("dead spot", network.dead_spots),
        ("access point", network.access_points),
    ):
        if entries:
            yield counted(len(entries), noun)


def _trace_figures(samples: Sequence[tuple[float, float]]) -> str:
    answered = sorted(rtt_ms for _, rtt_ms in samples if rtt_ms != LOST)
    median, high = (answered[ceil(share * len(answered)) - 1] for share in (0.5, 0.99))
    return (
        f"{counted(len(samples), 'sample')} over {round(trace_length_s(samples), 3):,g} s, "
        f"median {median:,g} ms, 99th percentile {high:,g} ms, "
        f"{100 * (1 - len(answered) / len(samples)):.3g}% lost"
    )


def _spelled(value: object) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(_spelled, value))
    return f"{value:,g}" if type(value) in (int, float) else str(value).lower()
