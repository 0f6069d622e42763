"""The one list of nodes, from which `fly` and the launch files start them. Importable without ROS."""

from __future__ import annotations

from dataclasses import dataclass

BRIDGE, RECORDER = "mavlink_bridge", "recorder"
SIM_LINK, NO_LINK = "sim", "none"


@dataclass(frozen=True)
class NodeSpec:
    name: str  # also the executable, and the module in this package
    parameters: tuple[str, ...] = ("mission", "run_dir")
    passive: bool = True  # runs in a passive survey too
    offloadable: bool = False  # may run on a ground computer


NODES = (
    NodeSpec(RECORDER, offloadable=True),
    NodeSpec("estimator", offloadable=True),
    NodeSpec("planner", passive=False),
    NodeSpec("pose"),
    NodeSpec("rss_sensor"),
    NodeSpec(BRIDGE, ("mission", "run_dir", "link", "arm")),
)


FIX_WATCHER = NodeSpec("fix_watcher")
# These only watch: no survey waits for them.
DISPLAY, WEB = NodeSpec("display", ()), NodeSpec("web", ())


def nodes_for(passive: bool, link: str) -> list[NodeSpec]:
    """The last one leads: it says when the survey starts and ends."""
    nodes = [node for node in NODES if node.passive or not passive]
    return [*nodes[:-1], FIX_WATCHER] if link == NO_LINK else nodes
