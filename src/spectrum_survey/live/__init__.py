"""A running survey as its viewers see it, in RViz and on the live page. Importable without ROS."""
