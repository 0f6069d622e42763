"""What the start-up scripts of PX4 1.18 do, and those of earlier releases do not."""

from __future__ import annotations

import json
import lzma
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path

_PARAMETER = "PX4_PARAM_"
_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "contact": "Contact",
    "imu": "Imu",
    "air-pressure": "AirPressure",
    "navsat": "NavSat",
}


def gazebo_settings(build: Path, folder: Path) -> list[str]:
    """For 1.14 and 1.15: lines of this folder's gz_env.sh, which PX4 reads once it has decided to start Gazebo."""
    script = build / "etc" / "init.d-posix" / "px4-rc.simulator"
    if not script.is_file() or "gz_bridge start" not in script.read_text(errors="replace"):
        return []
    # Their own worlds name these systems. Gazebo's default ones would leave the x500 without sensors.
    plugins = "".join(
        f'<plugin entity_name="*" entity_type="world" filename="gz-sim-{file}-system" name="gz::sim::systems::{name}"/>'
        for file, name in _SYSTEMS.items()
    )
    (config := folder / "server.config").write_text(f"<server_config><plugins>{plugins}</plugins></server_config>\n")
    # Unless it takes itself to be standalone, their bridge gives Gazebo only a second to start.
    return [f"export GZ_SIM_SERVER_CONFIG_PATH={shlex.quote(str(config))}", "export PX4_GZ_STANDALONE=1"]


def in_own_units(build: Path, variables: dict[str, str]) -> dict[str, str]:
    """The physics of 1.14 counts its home in whole 1e-7 degrees."""
    listing = build / "etc" / "extras" / "parameters.json.xz"
    listed = json.loads(lzma.decompress(listing.read_bytes()))["parameters"] if listing.is_file() else []
    if not any((each["name"], each["type"]) == ("SIH_LOC_LAT0", "Int32") for each in listed):
        return variables
    return variables | {name: str(round(float(variables[name]) * 1e7)) for name in ("PX4_HOME_LAT", "PX4_HOME_LON")}


def set_parameters(build: Path, instance: int, variables: Mapping[str, str]) -> None:
    """Those of PX4_PARAM_*, once PX4 runs. One that it does not know is passed over.

    1.14 and 1.15 do not read them. In 1.16 and 1.17, the airframe overrides one that equals the firmware's default.
    """
    for name, value in variables.items():
        if name.startswith(_PARAMETER):
            words = "--instance", str(instance), "set", name.removeprefix(_PARAMETER), value
            subprocess.run([build / "bin" / "px4-param", *words], capture_output=True, check=False)
