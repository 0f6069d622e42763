"""The bridge's flight loop, a process without ROS, and what passes between it and the node."""
