"""Results with known values, for the tests of exports and the report."""

from dataclasses import replace

import numpy as np
import shapely

from spectrum_survey.core.measurements import Measurements
from spectrum_survey.geo.estimate import MapEstimate
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.geo.grid import Grid
from spectrum_survey.results.contents import Emitter, EmitterTrack, Results
from spectrum_survey.runs.journal import Progress, Track

AREA, ZONE = shapely.box(0, 0, 120, 80), shapely.box(18, 18, 34, 30)
PEAK_M, CELL_M = (88.0, 56.0), 4.0
NAMES = ("</script><script>window.hit=1</script>", "=cmd()|' /C calc'!A0", '<img src=x onerror="hit=1">&\x07$x')


def cone_db(x_m, y_m, peak_m=PEAK_M):
    return -40 - 0.5 * np.hypot(x_m - peak_m[0], y_m - peak_m[1])


def estimate_of(peaks_m, channels=("0",), z_m=(15.0,)):
    grid = Grid.over(AREA, CELL_M, z_m, ZONE)
    x_m, y_m, height_m = grid.points_m.T
    mean_db = np.stack([grid.spread(cone_db(x_m, y_m, peak_m) - (height_m - z_m[0])) for peak_m in peaks_m])
    return MapEstimate(grid, tuple(channels), mean_db, 0 * mean_db + 2)


def results_at(lat=47.4, lon=8.5, **changes):
    path_m = np.array([[4, 4, 0], [4, 4, 15], [100, 4, 15], [*PEAK_M, 15], [4, 4, 15]], dtype=float)
    track = Track(10.0 * np.arange(5), path_m, np.array(["takeoff", "takeoff", "survey", "survey", "return"]))
    history = [Progress(distance_m=50.0 * n, std_db=6.0 - n) for n in range(4)]
    readings = Measurements.of(path_m[1:4], cone_db(*path_m[1:4, :2].T), [10, 20, 30])
    frame = None if lat is None else LocalFrame(lat, lon)
    return replace(Results(estimate_of([PEAK_M]), readings, frame, AREA, ZONE, -55.0, track, history), **changes)


def rich_results():
    """Three channels with awkward names, two heights, three time slots, and transmitters on and off the map."""
    slots = [(60.0 * n, estimate_of([(48 + 20 * n, 56), (8, 60), (60, 4)], NAMES, (15.0, 25.0))) for n in range(3)]
    places_m = [[*PEAK_M, 15], [8, 60, 15], [60, 4, 15]]
    moving = EmitterTrack(60.0 * np.arange(3), np.array([[48.0, 56], [68, 56], [88, 56]]), np.full(3, 10.0), NAMES[0])
    return results_at(
        estimate=slots[-1][1],
        slots=slots,
        measurements=Measurements.of(places_m, [-40] * 3, 0, NAMES),
        reach_m=50.0,
        emitters=[
            Emitter(*PEAK_M, 10, 6, NAMES[0]),
            Emitter(200, -30, 25, 20, NAMES[1]),
            Emitter(5, 5, np.nan, np.inf),
        ],
        emitter_tracks=[moving],
        summary={"notes": [NAMES[0]], "skipped": {NAMES[2]: 2}, "complete": False, "end_reason": NAMES[2]},
        settings={"sensor": {"name": "wifi", "ssids": list(NAMES), "file": "/home/someone/secret/world.csv"}},
    )
