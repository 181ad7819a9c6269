"""size.png: the measure against the fleet, with 95% confidence intervals."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from zonefleet._experiments.fonts import Fonts
from zonefleet._experiments.measures import MEASURES
from zonefleet._experiments.sizing.goal import Goal
from zonefleet._experiments.sizing.trials import Verdict
from zonefleet._inputs.safe_writes import whole_file

_BLUE, _VERMILION = "#0072B2", "#D55E00"
_WIDE_RANGE = 10


def plot(path: Path, title: str, goal: Goal, fleets: Sequence[Verdict], answer: int | None) -> None:
    """A fleet that had one seed is a hollow point."""
    found = [(v.fleet.vehicles, v.estimate) for v in fleets if v.estimate is not None]
    means = [estimate.mean for _, estimate in found]
    fonts = Fonts([title])
    with fonts.style():
        picture = Figure((6.4, 4.2), dpi=110, layout="constrained")
        picture.suptitle(fonts.legible(title), wrap=True)
        axes = picture.add_subplot(xlabel="vehicles", ylabel=MEASURES[goal.measure].label)
        axes.plot([size for size, _ in found], means, color=_BLUE, linewidth=1)
        for size, (n, mean, _, high) in found:
            axes.errorbar(
                size, mean, None if high is None else high - mean, color=_BLUE, marker="o",
                markersize=4, markerfacecolor=_BLUE if n > 1 else "white", capsize=2,
            )  # fmt: skip
        if behind := [
            (v.fleet.vehicles, v.estimate.mean) for v in fleets if v.behind and v.estimate
        ]:
            axes.plot(*zip(*behind, strict=True), "x", color=_VERMILION, ms=9, label="falls behind")
        axes.axhline(goal.target, color="0.45", linewidth=0.9, linestyle="--", label="goal")
        if answer is not None:
            axes.axvline(answer, color=_VERMILION, linewidth=0.9, label="smallest fleet")
        if means and max(means) > _WIDE_RANGE * min(means) > 0:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            # The usual labels of such an axis are formulas, which these plots never typeset.
            axes.yaxis.set_major_formatter("{x:,.10g}")
            axes.yaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
        with whole_file(path) as draft:
            picture.savefig(draft, format="png")
