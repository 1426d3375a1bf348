"""`covermap simulate`."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from covermap.core import AREA, OUTPUT, InputError
from covermap.coverage import CellOptions
from covermap_service.cli import options
from covermap_service.cli.display import progress_bar, say, say_notes
from covermap_service.cli.options import option
from covermap_service.staging import staged

if TYPE_CHECKING:
    from covermap.core import Note
    from covermap.estimation import FittedModel

PLACES, CHANNEL = AREA, "Channel"
Fading = Literal["none", "rayleigh", "rice", "nakagami"]
Notes = list["Note"]


def _number(text: str) -> Any:
    return option(CHANNEL, "X", text)


@dataclass(frozen=True, kw_only=True)
class SurveyPlaces:
    count: Annotated[int | None, option(PLACES, "N", "Places at random: 500 unless given.")] = None
    points: Annotated[Path | None, option(PLACES, "FILE", "Read at these places.")] = None
    route: Annotated[
        Path | None, option(PLACES, "FILE", "Read along these waypoints, lines or tracks.")
    ] = None
    step_m: Annotated[
        float | None, option(PLACES, "X", "Spacing along the route: 25, or 1 indoors.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class ChannelFlags:
    seed: Annotated[int, option(CHANNEL, "N", "The same seed gives the same draw.")] = 0
    shadowing_db: Annotated[
        str | None,
        _number("Lognormal spread, or urban or suburban for Barclay-Okumura's. Else the model's."),
    ] = None
    correlation_m: Annotated[float, _number("Where shadowing's correlation falls to 1/e.")] = 100.0
    site_correlation: Annotated[float, _number("Correlation of shadowing between masts.")] = 0.5
    fading: Annotated[Fading, option(CHANNEL, None, "Fast fading of each reading.")] = "none"
    rice_k: Annotated[float | None, _number("Rice's K, as a ratio and not in dB.")] = None
    nakagami_m: Annotated[float | None, _number("Nakagami's m.")] = None
    model_randomness: Annotated[
        bool,
        Option(
            "--model-randomness", help="Draw the prior's own random parts.", rich_help_panel=CHANNEL
        ),
    ] = False
    doi_pct: Annotated[float, _number("Largest change of loss in one degree of bearing.")] = 0.0
    doi_shape: Annotated[float | None, _number("Weibull shape of those changes.")] = None
    vsp_pct: Annotated[float, _number("Spread of power among radios.")] = 0.0
    noise_db: Annotated[float, _number("The receiver's error.")] = 0.0
    sensitivity_dbm: Annotated[float | None, _number("Weaker readings are not heard.")] = None

    def keywords(self) -> dict[str, Any]:
        try:
            return asdict(self) | {"shadowing_db": float(self.shadowing_db or "")}
        except ValueError:
            return asdict(self)


def run(
    *,
    model: options.ModelFlags,
    extent: CellOptions,
    places: SurveyPlaces,
    channel: ChannelFlags,
    out: Annotated[Path, option(OUTPUT, "FILE", "A survey as .csv, or a field as .tif.")],
) -> None:
    """Draw a seeded survey or field from a model, with shadowing and fading."""
    where = {name: value for name, value in asdict(places).items() if value is not None}
    if out.suffix.lower() == ".csv":
        write = _write_survey
        if extent.cell_m is not None:
            raise InputError("--cell-m is for a field. Leave it out, or end --out in .tif.")
    elif out.suffix.lower() in (".tif", ".tiff"):
        if where:
            flag = next(iter(where)).replace("_", "-")
            raise InputError(f"--{flag} is for a survey. Leave it out, or end --out in .csv.")
        write, where = _write_field, {"cell_m": extent.cell_m}
    else:
        raise InputError(f"--out must end in .csv for a survey or .tif for a field, not {out}.")
    options.refuse_to_overwrite(out, [*model.files, extent.area, places.points, places.route])

    with progress_bar() as tell, staged(out.parent) as draft:
        from covermap.coverage import choose_floor

        truth = model.build(tell)
        if extent.floor is not None:
            truth, _ = choose_floor(truth, extent.floor)
        tell("Simulating", None)
        keywords = {"radius_km": extent.radius_km, "area": extent.area} | where | channel.keywords()
        summary, notes = write(truth, draft / out.name, keywords)
    say(f"Simulated {summary}, with seed {channel.seed}.", style="bold")
    say_notes([*truth.notes, *notes])
    say()
    say(str(out), label="Simulated", style="green")


def _write_survey(model: "FittedModel", path: Path, keywords: dict[str, Any]) -> tuple[str, Notes]:
    from covermap.exports import escape_formula
    from covermap.simulation import simulate_survey

    survey = simulate_survey(model, **keywords)
    inert = survey["site"].map({site.id: escape_formula(site.id) for site in model.sites})
    rows = survey.assign(site=inert).round({"level_dbm": 3, "true_mean_dbm": 3})
    rows.to_csv(path, index=False)
    summary = f"{len(survey):,} readings, {survey['heard'].mean():.0%} of them heard"
    return summary, list(survey.attrs["notes"])


def _write_field(model: "FittedModel", path: Path, keywords: dict[str, Any]) -> tuple[str, Notes]:
    from covermap.core import Note
    from covermap.simulation import simulate_field

    field = simulate_field(model, **keywords)
    field.rio.to_raster(path, driver="COG", compress="deflate", overview_resampling="nearest")
    notes = [Note(kind, text) for kind, text in json.loads(field.attrs["notes"])]
    return f"a field of {field.sizes['x']:,} by {field.sizes['y']:,} cells", notes
