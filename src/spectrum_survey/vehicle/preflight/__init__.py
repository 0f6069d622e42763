"""Everything before arming."""
