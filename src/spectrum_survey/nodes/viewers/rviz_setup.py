"""Waits for a survey, writes an RViz configuration that fits its site to the parameter `file`, and ends."""

from __future__ import annotations

from pathlib import Path

from spectrum_survey.nodes.ros import topics
from spectrum_survey.nodes.ros.base import TopicNode, run_node
from spectrum_survey.nodes.viewers.layout import SiteSummary
from spectrum_survey.nodes.viewers.rviz import fitted_config
from spectrum_survey.nodes.viewers.watcher import site_of


class RvizSetupNode(TopicNode):
    def __init__(self) -> None:
        super().__init__("rviz_setup")
        self.done = self.stop_requested = False
        self._file = Path(self.parameter("file", "survey.rviz"))
        self.subscribe(topics.SITE, self._on_site, site_of)
        self.create_timer(10.0, self._remind)

    def after_spin(self) -> None:
        self.done |= self.stop_requested

    def close(self) -> None:
        """Nothing is held."""

    def _remind(self) -> None:
        self.get_logger().info(
            f"RViz opens once a survey is running in the namespace {self.get_namespace()}. "
            "One on another computer needs `network` on both sides, and the same ROS_DOMAIN_ID."
        )

    def _on_site(self, site: SiteSummary) -> None:
        self._file.write_text(fitted_config(site), encoding="utf-8")
        self.done = True


def main() -> None:
    run_node(RvizSetupNode)


if __name__ == "__main__":
    main()
