"""A graph's walls and floor plans, which are only drawn."""

import base64
import binascii
import io
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from zonefleet_core.errors import InputError, blaming_os_errors
from zonefleet_core.phrases import unknown
from zonefleet_core.scenario.graph_spec import FloorPlanSpec, GraphSpec, NodeSpec

_MOST_BYTES = 2 * 2**20
"""The picture is part of the scenario, which every agent of a live run reads."""


def with_floor_plans(graph: GraphSpec, path_of: Callable[[str], Path]) -> GraphSpec:
    """Take each floor plan's picture into the scenario, so that a run needs no other file."""
    levels = {node.level if isinstance(node, NodeSpec) else "" for node in graph.nodes.values()}
    for key, listed in ("walls", graph.walls), ("floor_plans", graph.floor_plans):
        for index, level in enumerate(each.level for each in listed):
            if level not in levels and (level or len(levels) > 1):
                why = unknown("level", level, levels) if level else "say which level it is on"
                raise InputError(f"graph.{key}[{index}].level: {why}")
    plans = (
        _with_picture(plan, path_of, f"graph.floor_plans[{index}]")
        for index, plan in enumerate(graph.floor_plans)
    )
    return replace(graph, floor_plans=tuple(plans))


def _with_picture(plan: FloorPlanSpec, path_of: Callable[[str], Path], key: str) -> FloorPlanSpec:
    if (plan.image is None) == (not plan.data):
        raise InputError(f"{key}: give either image, a PNG or JPEG file, or its content as data")
    if plan.image is not None:
        source = f"{key}.image: {path_of(plan.image)}"
        with blaming_os_errors(source), path_of(plan.image).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    else:
        source = f"{key}.data"
        try:
            content = base64.b64decode(plan.data, validate=True)
        except (binascii.Error, ValueError):
            raise InputError(f"{source}: it is not base64") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{source}: it is over {_MOST_BYTES >> 20} MiB; save it with fewer pixels")
    across, down = picture_size(content, source)
    height_m = plan.height_m or round(plan.width_m * down / across, 3)
    return replace(plan, image=None, data=base64.b64encode(content).decode(), height_m=height_m)


def picture_size(content: bytes, source: str) -> tuple[int, int]:
    """The width and the height in pixels, as a browser shows the picture."""
    from PIL import Image, ImageOps  # Few scenarios have a floor plan.

    try:
        with Image.open(io.BytesIO(content), formats=("PNG", "JPEG")) as picture:
            return ImageOps.exif_transpose(picture).size
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        raise InputError(f"{source}: it is not a whole PNG or JPEG picture") from None
