"""The rows of a ROS PointCloud2, from a topic or from a bag."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

FIELD_TYPES = ("", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")  # by PointField's datatype number


def rows_of(message: Any) -> NDArray[Any]:
    """Raises ValueError if the message contradicts itself."""
    order = ">" if message.is_bigendian else "<"
    try:
        layout: Any = {
            "names": [each.name for each in message.fields],
            "formats": [
                f"S{each.count}" if each.count > 1 else order + FIELD_TYPES[each.datatype] for each in message.fields
            ],
            "offsets": [each.offset for each in message.fields],
            "itemsize": message.point_step,
        }
        return np.frombuffer(message.data, dtype=np.dtype(layout), count=message.width * message.height)
    except (IndexError, TypeError) as error:
        raise ValueError(f"a field has no valid type: {error}") from None
