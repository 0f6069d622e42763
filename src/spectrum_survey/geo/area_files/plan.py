"""The survey polygons and the fence of a QGroundControl plan. Its positions are (lat, lon)."""

from __future__ import annotations

from typing import Any

from spectrum_survey.geo.area_files.drawing import Drawing, Shape


def add_plan(drawing: Drawing, document: dict[str, Any]) -> None:
    drawing.is_plan = True
    mission, fence = (_object(drawing, document.get(key), key) for key in ("mission", "geoFence"))
    for place, item in _objects(drawing, mission.get("items"), "mission.items"):
        if str(item.get("complexItemType")).strip().lower() == "survey":
            drawing.shapes += _polygon(drawing, item.get("polygon"), place)
    if fence.get("polygon"):  # version 1 has a single inclusion polygon
        drawing.fences += _polygon(drawing, fence["polygon"], "geoFence.polygon")
    for place, item in _objects(drawing, fence.get("polygons"), "geoFence.polygons"):
        shapes = drawing.fences if _is_inclusion(drawing, item, place) else drawing.zones
        shapes += _polygon(drawing, item.get("polygon"), place)
    for place, item in _objects(drawing, fence.get("circles"), "geoFence.circles"):
        inclusion = _is_inclusion(drawing, item, place)
        circle = _object(drawing, item.get("circle"), place)
        on_home = item.get("homeCentered") or circle.get("homeCentered")
        centre = drawing.positions([mission.get("plannedHomePosition") if on_home else circle.get("center")], place)
        ring = drawing.circle(centre[:, ::-1], drawing.number(circle.get("radius"), place), place, inscribed=inclusion)
        (drawing.fences if inclusion else drawing.zones).extend(drawing.outline([ring], place))


def _polygon(drawing: Drawing, corners: Any, place: str) -> list[Shape]:
    return drawing.outline([drawing.positions(corners, place)[:, ::-1]], place)


def _is_inclusion(drawing: Drawing, item: dict[str, Any], place: str) -> bool:
    if not isinstance(item.get("inclusion"), bool):
        raise drawing.fault("a fence needs 'inclusion': true or false", place)
    return item["inclusion"]


def _object(drawing: Drawing, given: Any, place: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, dict):
        raise drawing.fault("expected keys and values", place)
    return given or {}


def _objects(drawing: Drawing, given: Any, place: str) -> list[tuple[str, dict[str, Any]]]:
    if given is not None and not isinstance(given, list):
        raise drawing.fault("expected a list", place)
    return [(f"{place}[{at}]", _object(drawing, item, f"{place}[{at}]")) for at, item in enumerate(given or [])]
