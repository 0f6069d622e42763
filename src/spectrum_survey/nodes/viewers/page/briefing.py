"""What the page learns from the run folder, where it has one: the batteries, and what lies under the map."""

from __future__ import annotations

import logging
import threading
from pathlib import Path
from typing import Any

from spectrum_survey.core.errors import InputError
from spectrum_survey.drawing.backdrop import backdrop_of, ground_data
from spectrum_survey.geo.frame import LocalFrame
from spectrum_survey.mission import Mission, lay_site, load_mission
from spectrum_survey.mission.factories import make_sensor
from spectrum_survey.nodes.viewers.layout import SiteSummary
from spectrum_survey.nodes.viewers.scene import MAX_TRACK
from spectrum_survey.runs.folder import MISSION
from spectrum_survey.runs.journal import current_flight, read_track

_SIDE = 1024  # pixels; enough for a phone, and quick over Wi-Fi


class Briefing:
    """It is read in a thread of its own, so that the buttons work meanwhile, and whatever befalls it."""

    def __init__(self, folder: Path | None) -> None:
        self.battery: int | None = None
        self.batteries: int | None = None
        self.simulated_db: dict[str, float] = {}  # by channel; a simulated radio says nothing before it moves
        self._mission: Mission | None = None
        self._earlier_m: list[list[list[float]]] = []  # the track of each earlier battery
        self._lock = threading.Lock()
        self._underlay: tuple[Any, dict[str, Any]] = (), {}  # with the origin for which it was made
        self._reader = threading.Thread(target=self._read, args=(folder,), daemon=True)
        self._reader.start()

    def underlay(self, layout: SiteSummary | None) -> dict[str, Any]:
        """For `Ground.set` on the page. A mission without an origin gets another frame at take-off."""
        if layout is None or layout.origin is None:
            return {}
        self._reader.join()
        with self._lock:
            if self._underlay[0] != layout.origin:
                frame, mission, backdrop = LocalFrame(*layout.origin), self._mission, None
                try:
                    if mission is not None and (mission.basemap or mission.terrain):
                        site = lay_site(mission, frame.to_geo(*layout.home_m))
                        backdrop = backdrop_of(frame, layout.bounds_m, site.basemap, site.terrain, _SIDE)
                except InputError as error:
                    logging.getLogger(__name__).warning("nothing is drawn under the map: %s", error)
                self._underlay = layout.origin, ground_data(frame, backdrop) | {"earlier_m": self._earlier_m}
            return self._underlay[1]

    def _read(self, folder: Path | None) -> None:
        if folder is None:
            return
        self._mission = mission = load_mission(folder / MISSION, only=("sensor",))
        self.battery, self.batteries = current_flight(folder), mission.budget.flights
        track = read_track(folder)
        every = 1 + len(track.time_s) // MAX_TRACK
        flown_m = (track.position_m[track.flight == number, :2] for number in range(1, self.battery))
        self._earlier_m = [line_m[::every].round(1).tolist() for line_m in flown_m]
        sensor = make_sensor(mission)
        if sensor.is_simulated and sensor.needs_positions:
            sensor.place(site := lay_site(mission), mission.seed)
            sensor.stand_at((*site.home_m, site.altitudes_m[0]))
            self.simulated_db = {sample.channel: sample.rss_db + sensor.options.offset_db for sample in sensor.read()}
