"""A scene as the live page's JSON."""

from __future__ import annotations

import base64
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.drawing.colours import palette
from spectrum_survey.nodes.viewers.layout import to_counts
from spectrum_survey.nodes.viewers.scene import Picture, Scene


def page_state(scene: Scene, silent_s: float, channel: int, layer: int, has_version: str) -> dict[str, Any]:
    """`site` and `maps` are left out if the page says that it has this version of them."""
    status = scene.status
    version = f"{id(scene):x}-{scene.changes['map']}-{channel}-{layer}"
    state: dict[str, Any] = {
        "version": version,
        "silent_s": _number(silent_s),
        "phase": status.phase.value,
        "end_reason": status.end_reason,
        "message": status.message,
        "faults": list(scene.faults.values()),
        "distance_m": _number(status.distance_m),
        "survey_s": _number(status.survey_s),
        "battery_pct": _number(status.battery_pct),
        "std_db": _number(scene.std_db),
        "measurements": scene.count,
        "position_m": scene.position_m,
        "destination_m": scene.destination_m,
        "track_m": _flat(np.reshape(scene.track_m, (-1, 3))),
        "plan_m": _flat(scene.remaining_plan_m),
        "dots_m": _flat(scene.dots(channel)),
        "emitters": [list(map(_number, row)) for row in scene.emitters.tolist()],
    }
    if has_version != version:
        state["site"] = scene.layout and asdict(scene.layout)
        state["bounds_m"] = scene.layout and scene.layout.bounds_m
        state["maps"] = {kind: _map(picture) for kind, picture in scene.pictures(channel, layer).items()}
    return state


def _map(picture: Picture) -> dict[str, Any]:
    return {
        **asdict(picture.scale),
        "title": picture.title,
        "ticks": picture.scale.ticks(),
        "palette": base64.b64encode(palette(picture.scale.palette).tobytes()).decode(),
        "cells": base64.b64encode(to_counts(picture.values).astype("<i2").tobytes()).decode(),
    }


def _flat(points_m: Floats) -> list[list[float]]:
    return points_m[:, :2].round(2).tolist()


def _number(value: float) -> float | None:
    return round(value, 2) if math.isfinite(value) else None
