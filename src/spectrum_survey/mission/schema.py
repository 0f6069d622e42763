"""The keys of a mission file."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from spectrum_survey.core.errors import InputError
from spectrum_survey.core.options import InputFile, Options, lower_keys
from spectrum_survey.estimation.emitters import LocateOptions
from spectrum_survey.geo.transmitters import MAX_TRANSMITTERS, TransmitterKeys
from spectrum_survey.mission.part import Part
from spectrum_survey.planning import PLANNERS
from spectrum_survey.planning.stop import Budget
from spectrum_survey.sensors.support.keys import OneOrMore
from spectrum_survey.vehicle.config import Safety

MAX_VERTICES = 20_000
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Metres = Annotated[float, Field(ge=-100_000, le=100_000)]
Altitude = Annotated[float, Field(ge=1, le=1000)]


class Origin(Options):
    lat: Latitude
    lon: Longitude


class Outline(Options):
    """A polygon in local metres, one in [lat, lon] pairs, or a file of polygons."""

    polygon_m: list[tuple[Metres, Metres]] | None = Field(None, min_length=3, max_length=MAX_VERTICES)
    polygon: list[tuple[Latitude, Longitude]] | None = Field(None, min_length=3, max_length=MAX_VERTICES)
    file: InputFile | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Outline:
        if sum(form is not None for form in (self.polygon_m, self.polygon, self.file)) != 1:
            raise ValueError("give exactly one of polygon_m, polygon and file")
        return self


class Zone(Outline):
    height_m: float | None = Field(None, gt=0)  # above its ground; without it the zone has no top
    level_height_m: float | None = Field(None, ge=2.5, le=20)  # for buildings that give only their levels


class FileKeys(Options):
    file: InputFile

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | Path) else given


class TerrainKeys(FileKeys):
    unit: Literal["m", "ft"] | None = None  # of its heights, where the file does not say
    first_takeoff_m: float | None = None  # the model's elevation there; a resumed run notes it, for z_m


class Transmitters(Options):
    """A table, or a list that may stand in the group's place."""

    file: InputFile | None = None
    listed: list[TransmitterKeys] = Field(default_factory=list, max_length=MAX_TRANSMITTERS)

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, str | Path):
            return {"file": given}
        return {"listed": given} if isinstance(given, list | tuple) else given

    @model_validator(mode="after")
    def _one_form(self) -> Transmitters:
        if self.file is not None and self.listed:
            raise ValueError("give a file or a list, not both")
        return self


class SharedSensorKeys(Options):
    """The keys of a sensor that other parts depend on, read without importing its driver, which checks the rest."""

    model_config = ConfigDict(extra="allow")

    floor_db: float | None = None
    every_m: float | None = None
    world: Any = None

    def of_world(self, key: str) -> Any:
        return lower_keys(self.world).get(key) if isinstance(self.world, dict) else None


class Mission(Options):
    origin: Origin | None = None
    home_m: tuple[Metres, Metres] = (0.0, 0.0)
    area: Outline | None = None
    no_fly: list[Zone] = Field(default_factory=list)
    clearance_m: float = Field(3.0, ge=0, le=1000)
    altitude_m: Annotated[list[Altitude], OneOrMore] = Field([15.0], min_length=1, max_length=32)
    speed_mps: float = Field(5.0, ge=0.1, le=20)
    cell_m: float = Field(3.0, ge=0.01)
    service_threshold_db: float | None = None
    budget: Budget = Budget()
    estimator: Part = Part(name="auto")
    planner: Part = Part(name="informative")
    sensor: Part
    locate: LocateOptions | None = None  # look for transmitters as well
    safety: Safety = Safety()
    passive: bool = False  # only record, while a pilot flies or someone walks
    seed: int = Field(0, ge=0)
    endurance_s: float = Field(1500.0, ge=30, le=86_400)  # of a full battery
    terrain: TerrainKeys | None = None  # with it, altitudes are above the ground
    transmitters: Transmitters | None = None
    basemap: FileKeys | None = None

    _source: Path | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _locate_as_a_switch(cls, given: Any, info: ValidationInfo) -> Any:
        """Left out, it is up to the planner, which is not imported for a process that never locates."""
        if not isinstance(given, dict):
            return given
        given = lower_keys(given)
        if "locate" not in given and "planner" in given and (info.context or {}).get("locates", True):
            with suppress(InputError, ValueError):  # these are reported with the planner's own place
                if Part.model_validate(given["planner"]).kind(PLANNERS).seeks_emitters:
                    given["locate"] = True
        if isinstance(given.get("locate"), bool):
            given["locate"] = {} if given["locate"] else None
        return given

    @field_validator("sensor")
    @classmethod
    def _shared_keys_are_sound(cls, sensor: Part) -> Part:
        SharedSensorKeys(**sensor.keys)
        return sensor

    @field_validator("altitude_m")
    @classmethod
    def _distinct_layers(cls, altitudes_m: list[float]) -> list[float]:
        if len(set(altitudes_m)) < len(altitudes_m):
            raise ValueError("an altitude is listed twice")
        return altitudes_m

    @model_validator(mode="after")
    def _has_area(self) -> Mission:
        if self.area is None and self.world_file is None:
            raise ValueError("'area' is required, unless the simulated sensor reads a world file")
        return self

    @property
    def source(self) -> Path | None:
        """The file this mission came from, for messages."""
        return self._source

    @property
    def classes(self) -> dict[str, Part]:
        """The parts that were given as Python classes, by their keys."""
        parts = {"estimator": self.estimator, "planner": self.planner, "sensor": self.sensor}
        return {role: part for role, part in parts.items() if part.python_class}

    @property
    def sensor_keys(self) -> SharedSensorKeys:
        return SharedSensorKeys(**self.sensor.keys)

    @property
    def world_file(self) -> Path | None:
        file = self.sensor_keys.of_world("file")
        return Path(self._source.parent if self._source else "", str(file)) if file else None

    @property
    def world_table(self) -> Path | None:
        """The world file if it is a table in local metres. No other kind has buildings."""
        if self.world_file is None or self.sensor_keys.of_world("log") is not None:
            return None
        from spectrum_survey.geo.world_file import has_columns

        return self.world_file if has_columns(self.world_file) else None
