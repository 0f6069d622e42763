"""The built-in multicopter, which speaks MAVLink as PX4 does. Only `__main__` does any I/O."""
