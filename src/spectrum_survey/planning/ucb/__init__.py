"""The `ucb` planner, which hunts emitters: Zhang et al., Adaptive Sampling for Online UAV-Aided Radio Map Sensing."""
