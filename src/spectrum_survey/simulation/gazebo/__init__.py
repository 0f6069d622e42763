"""A mission's world for Gazebo, and PX4's start in it."""
