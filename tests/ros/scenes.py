"""A survey in mid-flight, without flying one."""

from dataclasses import replace

import numpy as np

from missions import keys
from spectrum_survey.core.flight import FlightStatus, Phase
from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.terrain import Terrain
from spectrum_survey.mission import lay_site, parse_mission
from spectrum_survey.nodes.viewers.layout import SiteSummary, pack
from spectrum_survey.nodes.viewers.scene import LiveScene

STATUS = FlightStatus(9.0, Phase.SURVEY, "", 75.0, 65.0, 20.0, (50.0, 50.0, 6.0), 8.0, 81.0, True, "surveying")
TRACK_M = np.array([[x, 10.0, 6.0] for x in range(0, 51, 2)])
PLAN_M = np.array([[50.0, 10.0, 6.0], [50.0, 50.0, 6.0]])
EMITTERS = np.array([[12.0, 48.0, 0.0, 10.0, 6.0]])


def level_db(x_m, y_m, channel=0):
    """Rises to the east and, more gently, to the north: any flip or swap of axes shows."""
    return -80 + 0.5 * x_m + 0.1 * y_m + 100 * channel


def site_of(**changes):
    return lay_site(parse_mission(keys(**changes)))


def hillside():
    """The layout of a site whose ground is 0.5 x + 0.2 y high, as a viewer receives it."""
    x_m, y_m = np.meshgrid(*[np.arange(-100.0, 200, 5)] * 2)
    site = replace(site_of(), terrain=Terrain(0.5 * x_m + 0.2 * y_m, -100.0, -100.0, 5.0, 5.0))
    return SiteSummary.from_json(SiteSummary.of(site, ("rss",), -60.0, 200.0).to_json())


def estimate_of(site, channels=("rss",)):
    x_m, y_m, _ = site.grid.points_m.T
    mean_db = np.stack([site.grid.spread(level_db(x_m, y_m, number)) for number in range(len(channels))])
    return MapEstimate(site.grid, channels, mean_db, np.stack([site.grid.spread(1 + y_m / 20)] * len(channels)))


def measured(channel="rss"):
    return Measurements.of(TRACK_M, level_db(*TRACK_M.T[:2]), 5.0, channel)


def scene_of(channels=("rss",), **changes):
    scene, site = LiveScene(), site_of(**changes)
    scene.set_layout(SiteSummary.of(site, channels, -60.0, 200.0))
    scene.set_status(STATUS)
    scene.set_cells(pack(estimate_of(site, channels)))
    for position_m in TRACK_M.tolist():
        scene.add_position(tuple(position_m))
    scene.add_measurements(measured(channels[0]))
    scene.set_plan(PLAN_M)
    scene.set_emitters(EMITTERS)
    scene.std_db = 2.5
    return scene
