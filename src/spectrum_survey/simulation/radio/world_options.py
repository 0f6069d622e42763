"""The `world` keys of the simulated sensor."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, JsonValue, ValidationInfo, field_validator, model_serializer, model_validator

from spectrum_survey.core.measurements import DEFAULT_CHANNEL
from spectrum_survey.core.options import InputFile, Options, lower_keys
from spectrum_survey.geo.world_file import has_columns

Metres = Annotated[float, Field(ge=-1e7, le=1e7)]


class SimulatedTransmitter(Options):
    x_m: float | None = None  # drawn within the area's bounds if left out
    y_m: float | None = None
    z_m: float = 20.0  # above its ground
    power_db: float = 10.0
    channel: str = Field(DEFAULT_CHANNEL, min_length=1, max_length=16)  # transmitters on one channel add up
    speed_mps: float = Field(0.0, ge=0, le=1000)
    # Where it goes next; at the end it turns back. One far point is drawn if left out.
    path_m: list[tuple[Metres, Metres]] | None = Field(None, min_length=1, max_length=1000)
    antenna: Literal["isotropic", "dipole", "directional"] = "isotropic"
    azimuth_deg: float | None = Field(None, ge=-360, le=360)  # clockwise from north; drawn if left out
    beamwidth_deg: float | None = Field(None, ge=1, le=360)  # between the half-power directions; 65 if left out

    @model_validator(mode="before")
    @classmethod
    def _as_in_a_mission(cls, given: Any) -> Any:
        """One list can serve as the world's transmitters and as the mission's."""
        if not isinstance(given, dict):
            return given
        given = lower_keys(given)
        if "height_m" in given and "z_m" not in given:
            given = {"z_m" if key == "height_m" else key: value for key, value in given.items()}
        return given

    @model_validator(mode="after")
    def _keys_have_effect(self) -> SimulatedTransmitter:
        if self.path_m is not None and self.speed_mps == 0:
            raise ValueError("'path_m' needs a 'speed_mps'")
        if self.antenna != "directional" and (self.azimuth_deg, self.beamwidth_deg) != (None, None):
            raise ValueError("'azimuth_deg' and 'beamwidth_deg' need 'antenna: directional'")
        return self


class WorldOptions(Options):
    file: InputFile | None = None  # a table in metres, a log, a GeoTIFF, or our own map or run folder
    log: dict[str, JsonValue] | None = None  # the file is a log, to be read with these flags of `map`
    model: Literal["gudmundson", "free_space"] | None = None
    transmitters: list[SimulatedTransmitter] = Field(
        [SimulatedTransmitter(), SimulatedTransmitter()], min_length=1, max_length=64
    )
    frequency_hz: float = Field(2.4e9, gt=0)
    exponent: float = Field(2.0, ge=0, le=10)
    shadowing_db: float = Field(10**0.5, ge=0)  # standard deviation; gudmundson only
    correlation_m: float = Field(50.0, gt=0)  # where the correlation has fallen to a half; gudmundson only
    fading_db: float = Field(0.0, ge=0)
    seed: int | None = Field(None, ge=0)  # the mission's, if left out

    @model_validator(mode="before")
    @classmethod
    def _count_of_transmitters(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("transmitters"), int):
            return given | {"transmitters": [{}] * min(given["transmitters"], 65)}
        return given

    @field_validator("file", mode="before")
    @classmethod
    def _map_of_a_folder(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str | Path):
            return given
        folder = Path((info.context or {}).get("folder", ""), Path(given).expanduser()).absolute()
        if not folder.is_dir():
            return given
        for name in ("map.tif", "map.csv"):
            if (folder / name).is_file():
                return folder / name
        raise ValueError(f"the folder {folder} has no map.tif or map.csv; `finish` or `map` writes them")

    @model_validator(mode="after")
    def _one_source(self) -> WorldOptions:
        if (self.file is None) == (self.model is None):
            raise ValueError("give either 'file' or 'model'")
        if unused := sorted(self.model_fields_set & self._unused_keys()):
            raise ValueError(f"'{unused[0]}' has no effect on {self.model or 'a world file'}")
        return self

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialize: Any) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if key not in self._unused_keys()}

    @property
    def is_measured(self) -> bool:
        """Whether it is a log, a GeoTIFF or a map, and so neither a model nor a table in metres."""
        return self.file is not None and (self.log is not None or not has_columns(self.file))

    def _unused_keys(self) -> set[str]:
        if self.file is not None:
            return set(type(self).model_fields) - {"file"} - ({"log"} if self.log is not None else set())
        return {"file", "log"} | ({"shadowing_db", "correlation_m"} if self.model == "free_space" else set())
