"""MAVLink as any autopilot speaks it. Only `link` does any I/O."""
