"""Draws a survey for RViz, on the computer where RViz runs."""

from __future__ import annotations

import math
import os
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Empty
from visualization_msgs.msg import MarkerArray

from spectrum_survey.core.errors import suggest
from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.drawing.colours import Limits, Scale
from spectrum_survey.nodes.ros.base import PUBLICATION_MODE, run_node
from spectrum_survey.nodes.ros.messages import pose_message
from spectrum_survey.nodes.ros.topics import Topic
from spectrum_survey.nodes.ros.transforms import HOME_FRAME, Transforms
from spectrum_survey.nodes.viewers import markers
from spectrum_survey.nodes.viewers.layout import SiteSummary
from spectrum_survey.nodes.viewers.scene import KINDS
from spectrum_survey.nodes.viewers.watcher import WatcherNode

TICK_S = 0.2
SLOW_TICKS = 5  # the drone and its lines move at every tick, and all else once a second
REDRAW_TICKS = 50  # RViz's Reset button forgets every view, and does not ask for them again
VIEWS = {
    name: Topic(f"view/{name}", kind, latched=True)
    for kind, names in (
        (PointCloud2, (*KINDS, "measurements")),
        (MarkerArray, (f"{kind}_legend" for kind in KINDS)),
        (MarkerArray, ("site", "track", "plan", "destination", "drone", "emitters")),
    )
    for name in names
}
_CHOICES = {"channel": "", "layer": 0, "min_db": math.nan, "max_db": math.nan}


class DisplayNode(WatcherNode):
    """Its parameters may be changed while it runs."""

    def __init__(self) -> None:
        super().__init__("display")
        for name, default in _CHOICES.items():
            self.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True))
        self._views = {name: self.publisher(topic) for name, topic in VIEWS.items()}
        self._drawn: dict[str, Any] = {}
        self._transforms = Transforms(self, static=True)
        self._reset_rviz, self._survey = self.create_client(Empty, "rviz/reset_time"), self.scene.changes["survey"]
        self._scale: Scale | None = None
        self._problem = ""
        self._ticks = 0
        self.create_timer(TICK_S, self.draw)

    def draw(self) -> None:
        scene, layout = self.scene, self.scene.layout
        if layout is None:
            return
        if self._ticks % REDRAW_TICKS == 0:
            self._drawn.clear()
        if self._survey != scene.changes["survey"]:
            self._survey = scene.changes["survey"]
            # The clock of a new survey starts again, and RViz would refuse each of its transforms as old.
            self._reset_rviz.call_async(Empty.Request()).add_done_callback(lambda _: self._drawn.clear())
        if self._is_new("drone", scene.changes["position"], scene.changes["status"]):
            self._views["drone"].publish(markers.drone(layout, scene))
        if self._is_new("destination", scene.destination_m):
            self._views["destination"].publish(markers.destination(layout, scene.destination_m))
        if self._is_new("plan", scene.changes["plan"], scene.changes["position"], scene.status.phase):
            self._views["plan"].publish(markers.line(layout, scene.remaining_plan_m.tolist(), markers.ORANGE))
        if self._is_new("track", scene.changes["track"]):
            self._views["track"].publish(markers.line(layout, scene.track_m, markers.SKY))
        if self._ticks % SLOW_TICKS == 0:
            self._draw_maps(layout)
            if self._is_new("site"):
                self._views["site"].publish(markers.site(layout))
                # RViz warns of a fixed frame that is in no transform, as `map` would be until the survey starts.
                self._transforms.send(pose_message(0.0, layout.lifted([*layout.home_m, 0.0])[0]), HOME_FRAME)
            if self._is_new("emitters", scene.changes["emitters"]):
                self._views["emitters"].publish(markers.emitters(layout, scene.emitters))
        self._ticks += 1

    def _draw_maps(self, layout: SiteSummary) -> None:
        channel, layer, fixed_db = self._choice(layout)
        if self._is_new("maps", self.scene.changes["map"], channel, layer, fixed_db):
            pictures = self.scene.pictures(channel, layer, fixed_db)
            name = layout.channels[channel] if pictures else DEFAULT_CHANNEL
            caption = f"{'' if name == DEFAULT_CHANNEL else name[:20]} at {layout.z_m[layer]:g} m".strip()
            for kind in KINDS:
                self._views[kind].publish(markers.map_cloud(layout, kind, pictures.get(kind)))
                if self._is_new(f"{kind}_legend", kind in pictures and pictures[kind].scale, caption):
                    self._views[f"{kind}_legend"].publish(markers.legend(layout, kind, pictures.get(kind), caption))
            self._scale = pictures["power"].scale if pictures else None
        if self._is_new("measurements", self.scene.changes["measurements"], channel, self._scale):
            self._views["measurements"].publish(markers.measurements(layout, self.scene.dots(channel), self._scale))

    def _choice(self, layout: SiteSummary) -> tuple[int, int, Limits | None]:
        name, layer, low_db, high_db = (self.get_parameter(name).value for name in _CHOICES)
        name, problem = str(name), ""
        if name and layout.channels and name not in layout.channels:
            problem = f"no channel '{name}' yet; {suggest(name, layout.channels)}"
        if layer not in range(len(layout.z_m)):
            problem, layer = f"'layer' counts from 0 to {len(layout.z_m) - 1}", 0
        numbers = isinstance(low_db, int | float) and isinstance(high_db, int | float)
        fixed = numbers and -1000 < low_db < high_db < 1000
        if not fixed and not (numbers and math.isnan(low_db) and math.isnan(high_db)):
            problem = "give both min_db and max_db, as numbers, the first below the second"
        if problem not in ("", self._problem):
            self.get_logger().warning(problem)
        self._problem = problem
        channel = layout.channels.index(name) if name in layout.channels else 0
        return channel, int(layer), (float(low_db), float(high_db)) if fixed else None

    def _is_new(self, view: str, *state: Any) -> bool:
        state = (self.scene.changes["layout"], *state)
        earlier, self._drawn[view] = self._drawn.get(view), state
        return earlier != state


def main() -> None:
    # In a queue behind a large cloud, a marker is replaced before it has left, and RViz warns of the loss.
    os.environ.setdefault(PUBLICATION_MODE, "SYNCHRONOUS")
    run_node(DisplayNode)


if __name__ == "__main__":
    main()
