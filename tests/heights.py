"""Mission keys with two layers, a zone that reaches one and a zone that reaches none, and two masts."""

from missions import ZONE

AMONG_HEIGHTS = {
    "altitude_m": [6, 20],
    "no_fly": [
        {"polygon_m": ZONE, "height_m": 10},
        {"polygon_m": [[8, 20], [16, 20], [16, 30], [8, 30]], "height_m": 2},
    ],
    "transmitters": [{"x_m": 48, "y_m": 20, "height_m": 45, "keep_out_m": 5}, {"x_m": 30, "y_m": 53, "keep_out_m": 3}],
}
