"""The flight from arming to disarming: its states, its routes and its setpoints."""
