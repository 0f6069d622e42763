"""Readings, measurements and maps as point clouds with named fields."""

from __future__ import annotations

import array
from dataclasses import asdict, astuple, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField

from spectrum_survey.core.columns import COLUMNS, MAX_TEXT_BYTES
from spectrum_survey.core.measurements import DEFAULT_CHANNEL, Measurements
from spectrum_survey.core.point_cloud import FIELD_TYPES, rows_of
from spectrum_survey.geo.estimate import FieldModel, MapEstimate
from spectrum_survey.geo.grid import Grid
from spectrum_survey.nodes.ros.messages import header, seconds
from spectrum_survey.sensors.support.calibration import channel_name

_TEXT = f"S{MAX_TEXT_BYTES}"


def cloud_message(time_s: float, columns: dict[str, NDArray[Any]]) -> PointCloud2:
    """Text travels as a run of UINT8."""
    rows = np.rec.fromarrays(list(columns.values()), [(name, each.dtype) for name, each in columns.items()])
    message = PointCloud2(header=header(time_s), height=1, width=len(rows), is_dense=True)
    message.point_step, message.row_step = rows.itemsize, rows.nbytes
    for name, (kind, offset, *_) in (rows.dtype.fields or {}).items():
        datatype, count = (
            (PointField.UINT8, kind.itemsize) if kind.kind == "S" else (FIELD_TYPES.index(kind.str[1:]), 1)
        )
        message.fields.append(PointField(name=name, offset=offset, datatype=datatype, count=count))
    # Any other container is checked byte by byte.
    message.data = array.array("B", rows.tobytes())
    return message


def readings_message(batch: Measurements, reason: str | None = None) -> PointCloud2:
    """Without positions; with a reason, for readings that were rejected."""
    columns = _reading_columns(batch)
    if reason is not None:
        columns["reason"] = np.full(len(batch), reason.encode(), dtype=_TEXT)
    return cloud_message(float(batch.time_s.max()), columns | _optional_columns(batch))


def measurements_message(batch: Measurements) -> PointCloud2:
    columns = _xyz(batch.position_m) | _reading_columns(batch) | _optional_columns(batch)
    return cloud_message(float(batch.time_s.max()), columns)


def measurements_of(message: PointCloud2) -> Measurements:
    """Only `rss_db` is required: the header's stamp, the default channel and NaN positions stand in for the rest."""
    rows = rows_of(message)
    names = rows.dtype.names or ()
    position_m = np.column_stack([rows[axis] if axis in names else np.full(len(rows), np.nan) for axis in "xyz"])
    channel: Any = DEFAULT_CHANNEL
    if "channel" in names:
        raw = rows["channel"].tolist()
        channel = [
            channel_name(name.decode(errors="replace") if isinstance(name, bytes) else f"{name:g}") for name in raw
        ]
    time_s = rows["time_s"] if "time_s" in names else seconds(message)
    columns = {name: rows[name] for name in COLUMNS if name in names}
    return Measurements.of(position_m, rows["rss_db"], time_s, channel, columns=columns)


def rejected_of(message: PointCloud2) -> tuple[Measurements, str]:
    """The readings, and why they were rejected."""
    batch = measurements_of(message)
    return batch, rows_of(message)["reason"][0].decode() if len(batch) else ""


def map_message(time_s: float, estimate: MapEstimate, threshold_db: float | None) -> PointCloud2:
    """A point per mapped cell and channel, stamped with the time of the newest measurement in it."""
    grid, channels = estimate.grid, len(estimate.channels)
    layers = {"mean_db": estimate.mean_db, "std_db": estimate.std_db}
    if threshold_db is not None:
        layers["service_probability"] = estimate.service_probability(threshold_db)
    columns = _xyz(np.tile(grid.points_m, (channels, 1)))
    columns |= {name: values[..., grid.mapped].ravel().astype("<f4") for name, values in layers.items()}
    columns["channel"] = np.repeat(np.arange(channels, dtype="<u4"), len(grid.points_m))
    if estimate.model is not None:
        # A cloud has no place for values of its own. One field for all four keeps a large map small.
        columns["model"] = np.resize(np.array(astuple(estimate.model), "<f4"), len(columns["x"]))
    return cloud_message(time_s, columns)


def map_of(message: PointCloud2, grid: Grid, model: FieldModel | None = None) -> MapEstimate:
    """Channels are numbered; the estimator's diagnostics name them. Without `model`, it is the message's, if any."""
    rows = rows_of(message)
    if not len(rows) or len(rows) % len(grid.points_m):
        raise ValueError(f"expected a multiple of {len(grid.points_m)} cells, got {len(rows)}")
    by_channel = rows.reshape(-1, len(grid.points_m))
    mean_db, std_db = (np.stack([grid.spread(each[name]) for each in by_channel]) for name in ("mean_db", "std_db"))
    if not (np.isfinite(rows["mean_db"]).all() and np.isfinite(rows["std_db"]).all()):
        raise ValueError("the map holds a value that is not a number")
    if model is None and "model" in (rows.dtype.names or ()):
        model = model_of(dict(zip((each.name for each in fields(FieldModel)), rows["model"], strict=False)))
    return MapEstimate(grid, tuple(map(str, range(len(by_channel)))), mean_db, std_db, model)


def model_values(model: FieldModel | None) -> dict[str, float]:
    return {} if model is None else {name: float(value) for name, value in asdict(model).items()}


def model_of(values: Any) -> FieldModel | None:
    names = [each.name for each in fields(FieldModel)]
    return FieldModel(*(float(values[name]) for name in names)) if all(name in values for name in names) else None


def _xyz(points_m: NDArray[Any]) -> dict[str, NDArray[Any]]:
    # RViz reads coordinates only as FLOAT32.
    return {axis: points_m[:, index].astype("<f4") for index, axis in enumerate("xyz")}


def _reading_columns(batch: Measurements) -> dict[str, NDArray[Any]]:
    return {
        "time_s": batch.time_s.astype("<f8"),
        "rss_db": batch.rss_db.astype("<f8"),
        "channel": _field(batch.channel),
    }


def _optional_columns(batch: Measurements) -> dict[str, NDArray[Any]]:
    """They come last, so that every other field has the same offset with them and without."""
    return {name: _field(values) for name, values in batch.columns.items()}


def _field(values: NDArray[Any]) -> NDArray[Any]:
    return np.char.encode(values, "utf-8").astype(_TEXT) if values.dtype.kind == "U" else values.astype("<f8")
