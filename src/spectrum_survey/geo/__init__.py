"""The local frame, the airspace, the grid and safe routes."""
