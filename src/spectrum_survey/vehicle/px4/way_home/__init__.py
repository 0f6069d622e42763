"""The way home that is stored on the vehicle, for PX4's Return to follow."""
