"""What a request may ask of a model, a map or a plan."""

from typing import Any, Self

from pydantic import ConfigDict, model_validator

from covermap.coverage import GridOptions
from covermap.estimation import FitOptions, ModelOptions
from covermap.sampling import PlanOptions
from covermap_service.bodies import fields_of

DEFAULT_STOPS = 20

_ModelFields: Any = fields_of(ModelOptions, FitOptions)
_GridFields: Any = fields_of(GridOptions)
_PlanFields: Any = fields_of(PlanOptions)


class ModelBody(_ModelFields):
    """The options of the model. The project's layers apply too."""

    @model_validator(mode="after")
    def _span_runs_forwards(self) -> Self:
        if self.since and self.until and self.since > self.until:
            raise ValueError("since is later than until")
        return self


class MapBody(_GridFields, ModelBody):
    """Every field is optional. The project's area layer, if it has one, bounds the map."""

    __qualname__ = "MapOptions"  # its released name in the OpenAPI schema
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"radius_km": 5, "cell_m": 30, "threshold_dbm": -110}]}
    )

    use_readings: bool = True
    """False maps the prediction alone, over the area that the readings would have given."""
    fresh: bool = False
    """True fits and computes all anew. Otherwise the project's last map is updated."""


class PlanBody(_PlanFields, ModelBody):
    """The project's `area`, `exclude`, `roads` and `weights` layers apply too.

    With no count, target or limit, the plan has 20 stops.
    """

    __qualname__ = "PlanOptions"  # its released name in the OpenAPI schema
    model_config = ConfigDict(json_schema_extra={"examples": [{"count": 20, "goal": "accuracy"}]})

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        ends = "count", "until_sigma_db", "until_doubt_pct", "limit_km", "limit_minutes"
        if all(getattr(self, name) is None for name in ends):
            self.count = DEFAULT_STOPS
        return self
