"""The run folder's own copies of the files that a mission names."""

from __future__ import annotations

import filecmp
import itertools
import shutil
from pathlib import Path

from spectrum_survey.geo.area_files.gis import companions
from spectrum_survey.geo.basemap import write_site_crop
from spectrum_survey.geo.elevation_file import crop_terrain
from spectrum_survey.mission import Mission, lay_site
from spectrum_survey.mission.ground import AROUND_M, surroundings_m
from spectrum_survey.runs.folder import INPUTS
from spectrum_survey.runs.owned import enter

MAX_TAKEOFF_MARGIN_M = 1000.0


def copy_in(source: Path, folder: Path) -> str:
    """The copy's name within the folder. One that is there already is used again."""
    (folder / INPUTS).mkdir(exist_ok=True)
    for number in itertools.count():
        prefix = f"{INPUTS}/{number}-" if number else f"{INPUTS}/"
        parts = {prefix + part.name: part for part in (source, *companions(source))}
        taken = [name for name in parts if (folder / name).exists()]
        if all(filecmp.cmp(parts[name], folder / name, shallow=False) for name in taken):
            break
    for name in parts.keys() - taken:
        enter(folder, name, parts[name])
        shutil.copyfile(parts[name], folder / name)
    return prefix + source.name


def with_rasters_cropped(mission: Mission, folder: Path, scratch: Path) -> Mission:
    """A country's elevations or a whole orthophoto would fill the disk, and may consist of many files."""
    named = {key: keys for key in ("terrain", "basemap") if (keys := getattr(mission, key))}
    named = {key: keys for key, keys in named.items() if keys.file.parent != (folder / INPUTS).resolve()}
    if not named or (site := lay_site(mission)).frame is None:
        return mission
    for key, keys in named.items():
        crop = scratch / key / f"{keys.file.stem}.tif"
        crop.parent.mkdir()
        if key == "terrain":
            # The aircraft may yet take off from anywhere near the area.
            margin_m = min(mission.safety.max_home_distance_m, MAX_TAKEOFF_MARGIN_M) + AROUND_M + mission.clearance_m
            bounds_m = surroundings_m(site.airspace.area, site.home_m, margin_m)
            crop_terrain(keys.file, site.frame, bounds_m, keys.unit, crop)
            keys = keys.model_copy(update={"unit": None})  # the crop is in metres
        else:
            write_site_crop(keys.file, site.frame, surroundings_m(site.airspace.area, site.home_m, 0.0), crop)
        mission = mission.model_copy(update={key: keys.model_copy(update={"file": crop})})
    return mission
