"""How faces reflect and wedges diffract, on arrays of Dr.Jit, which is passed in as `dr` since it is optional."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def fresnel(dr: Any, sine: Any, permittivity: Any, level: Any) -> Any:
    """The reflected share of a vertical field, by the sine of the grazing angle, on a level face or an upright one."""
    root, sine = dr.sqrt(permittivity - 1 + sine**2), dr.abs(sine) * dr.select(level, permittivity, 1)
    return (sine - root) / (sine + root)


def wedge_field(
    dr: Any, opening_rad: Any, from_rad: Any, to_rad: Any, blur_rad2: Any, reflected: Callable[[Any], Any]
) -> Any:
    """Luebbers' coefficient for a lossy wedge, scaled to 1 / angle near a shadow's edge, where `blur_rad2` bounds it.

    The angles are taken from the face that is nearer to the source.
    """
    scale = np.pi / (2 * opening_rad)

    def term(angle_rad: Any) -> Any:
        sine, cosine = dr.sincos(scale * (np.pi + angle_rad))
        return scale * cosine * dr.sign(sine) * dr.rsqrt(sine**2 + blur_rad2 * scale**2)

    near, far = reflected(dr.sin(from_rad)), reflected(dr.sin(opening_rad - to_rad))
    return (
        term(to_rad - from_rad)
        + term(from_rad - to_rad)
        + near * term(-to_rad - from_rad)
        + far * term(to_rad + from_rad)
    )
