"""All that only PX4 does."""
