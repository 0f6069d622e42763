"""A scene as the live page's JSON."""

from __future__ import annotations

import base64
import math
import os
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.flight import findings_in
from spectrum_survey.drawing.colours import palette
from spectrum_survey.nodes.viewers.layout import to_counts
from spectrum_survey.nodes.viewers.scene import LiveScene, Picture


def figures(scene: LiveScene, silent_s: float) -> dict[str, Any]:
    """All but the picture, which may take long to cross a weak link."""
    status, layout = scene.status, scene.layout
    return {
        "silent_s": _number(silent_s),
        "phase": status.phase.value,
        "end_reason": status.end_reason,
        "message": status.message,
        "airborne": status.airborne,
        "faults": list(scene.faults.values()),
        "checks": status.findings or findings_in(status.checks),
        "notices": status.notices or findings_in(status.message),
        "order_cause": status.order_cause,
        "waiting_for": status.waiting_for,
        "start": status.start,
        "passive": bool(layout and layout.passive),
        "distance_m": _number(status.distance_m),
        "budget_m": layout and layout.budget_m and max(layout.budget_m, round(status.distance_m, 2)),
        "survey_s": _number(status.survey_s),
        "battery_pct": _number(status.battery_pct),
        "agl_m": _number(status.agl_m),
        "std_db": _number(scene.std_db),
        "measurements": scene.count,
        "position_m": scene.position_m,
    }


def page_state(scene: LiveScene, silent_s: float, channel: int, layer: int, has_version: str) -> dict[str, Any]:
    """`site` and `maps` are left out if the page says that it has this version of them."""
    version = f"{os.getpid()}-{id(scene):x}-{scene.changes['map']}-{channel}-{layer}"
    state = figures(scene, silent_s) | {
        "version": version,
        "destination_m": scene.destination_m,
        "track_m": _flat(np.reshape(scene.track_m, (-1, 3))),
        "plan_m": _flat(scene.remaining_plan_m),
        "dots_m": _flat(scene.dots(channel)),
        "emitters": [list(map(_number, row)) for row in scene.emitters.tolist()],
    }
    if has_version != version:
        state["site"] = scene.layout and asdict(replace(scene.layout, ground=None))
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
