"""The safety campaign: random missions with random faults and orders, against the built-in drone."""
