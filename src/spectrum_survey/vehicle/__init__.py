"""The MAVLink link, the checks before flight and the flight state machine. Only `link` does any I/O."""
