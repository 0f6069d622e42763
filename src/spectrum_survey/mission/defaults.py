"""Defaults that depend on the rest of the mission."""

from __future__ import annotations

from spectrum_survey.mission.schema import Mission


def has_buildings(mission: Mission) -> bool:
    """A zone with a height stands up from the ground and casts a shadow. One without may be a road or a crowd."""
    if any(zone.height_m is not None for zone in mission.no_fly):
        return True
    if files := [zone.file for zone in mission.no_fly if zone.file is not None]:
        from spectrum_survey.geo.area_files import read_shapes

        if any(shape.height_m is not None for file in files for shape in read_shapes(file, "no_fly")):
            return True
    if mission.world_file is not None:
        from spectrum_survey.geo.world_file import read_world

        return bool(read_world(mission.world_file).buildings)
    return False
