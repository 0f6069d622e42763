"""The variables that make PX4's simulators start where a mission expects its aircraft."""

from __future__ import annotations

from itertools import product

import numpy as np

from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import Site

WORLD = "survey"
GROUND_M = 489.4  # above sea level, where the mission has no terrain
DEFAULT_HOME = (47.397742, 8.545594)  # PX4's own, for a mission that is not tied to the Earth
PAD_M = 4.0  # the side of the level pad from which the aircraft takes off among hills
_SPAWN_M = 0.3  # a given pose replaces the model's own, which is what keeps its legs out of the ground
# As it comes, the simulated battery is half empty after 30 s.
_BATTERY = {"PX4_PARAM_SIM_BAT_DRAIN": "3600", "PX4_PARAM_SIM_BAT_MIN_PCT": "0"}


def frame_of(site: Site) -> LocalFrame:
    return site.frame or LocalFrame.through(*DEFAULT_HOME, *site.home_m)


def elevation_m(site: Site) -> float:
    """Of the take-off point. Pre-flight would warn if PX4 and the elevation model disagreed on it."""
    return GROUND_M if site.ground is None else round(site.ground.datum_m, 1)


def pad_top_m(site: Site) -> float:
    """Just clear of the ground, so that the aircraft does not stand on a slope."""
    if site.ground is None:
        return 0.0
    corners_m = np.add(site.home_m, PAD_M / 2 * np.array([*product((-1, 0, 1), repeat=2)]))
    return round(float(site.ground.height_m(corners_m).max()) + 0.05, 2)


def sih_variables(site: Site) -> dict[str, str]:
    return {"PX4_SIM_MODEL": "sihsim_quadx", **_home(site, *frame_of(site).to_geo(*site.home_m)), **_BATTERY}


def gazebo_variables(site: Site) -> dict[str, str]:
    """In Gazebo, PX4_HOME_* place the world's origin and not the aircraft."""
    frame = frame_of(site)
    return {
        "PX4_SIM_MODEL": "gz_x500",
        "PX4_GZ_WORLD": WORLD,
        "PX4_GZ_MODEL_POSE": f"{site.home_m[0]:.3f},{site.home_m[1]:.3f},{pad_top_m(site) + _SPAWN_M:g}",
        "PX4_PARAM_NAV_DLL_ACT": "0",  # this airframe would not arm without a ground station
        # Gazebo's barometer ignores the world's elevation. PX4 1.17 would correct it by a step that upsets its height.
        "PX4_PARAM_SENS_BAR_AUTOCAL": "0",
        **_home(site, frame.lat, frame.lon),
        **_BATTERY,
    }


def _home(site: Site, lat: float, lon: float) -> dict[str, str]:
    return {"PX4_HOME_LAT": f"{lat:.9f}", "PX4_HOME_LON": f"{lon:.9f}", "PX4_HOME_ALT": str(elevation_m(site))}
