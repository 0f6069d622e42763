"""The parts of the `auto` estimator. `learning` finds a model, `cleaning` applies it to readings, `tiles` maps them."""
