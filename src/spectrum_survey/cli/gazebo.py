"""`gazebo`: a mission's world for Gazebo, and the settings that start PX4 in it."""

from __future__ import annotations

from spectrum_survey.cli.arguments import Force, MissionFile, Out
from spectrum_survey.cli.console import say
from spectrum_survey.core.errors import InputError


def command(mission_file: MissionFile, out: Out, force: Force = False) -> None:
    """Write a Gazebo world for a mission, and the variables that start PX4 SITL at its take-off point."""
    from spectrum_survey.mission import lay_site, load_mission
    from spectrum_survey.runs.folder import usable, write_atomically
    from spectrum_survey.simulation.gazebo.px4 import gazebo_variables, sih_variables
    from spectrum_survey.simulation.gazebo.world import world_files

    mission = load_mission(mission_file)
    site = lay_site(mission)
    files = world_files(mission, site)
    for name, variables in (("gazebo.env", gazebo_variables(site)), ("sih.env", sih_variables(site))):
        files[name] = "".join(f"{key}={value}\n" for key, value in variables.items()).encode()
    with usable(out):
        if not force and (existing := [name for name in files if (out / name).exists()]):
            raise InputError(f"already holds {existing[0]}; choose another --out, or add --force", out)
        out.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            write_atomically(out / name, content)
    say(f"Wrote {', '.join(files)} in {out}")
