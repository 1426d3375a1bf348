"""The flags that several commands share, and the model that they describe."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from covermap.core import INPUTS, Form, InputError, Options, Tasks, on_threads
from covermap.estimation import FitOptions, ModelOptions
from covermap_service.cli.display import Tell
from covermap_service.cli.flags import flag_name
from covermap_service.cli.reading import ReadFlags, named_options

if TYPE_CHECKING:
    from covermap.estimation import Fetch, FittedModel, ModelInputs
    from covermap.inputs import Table

_SITE_LIST = "Site list: id, lat, lon, frequency_mhz."


def option(panel: str, metavar: str | None, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=panel)


def refuse_to_overwrite(out: Path, inputs: Iterable[object], flag: str = "--out") -> None:
    """`inputs` are the values of options, of which only some name files."""
    for name in inputs:
        with suppress(OSError):
            if isinstance(name, str | Path) and out.samefile(name):
                raise InputError(
                    f"{flag} {out} is also an input, and would be lost. Choose another name."
                )


def files_in(*groups: Options) -> list[object]:
    """The values of these options, of which some may name files."""
    return [value for group in groups for value in vars(group).values()]


Sites = Annotated[Path, option(INPUTS, "FILE", _SITE_LIST)]


@dataclass(frozen=True, kw_only=True)
class ModelFlags:
    """All that describes a fitted model: its inputs, or a file that it was saved to."""

    sites: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help=_SITE_LIST,
            show_default="found in the survey",
            rich_help_panel=INPUTS,
        ),
    ] = None
    sites_option: Annotated[
        list[str] | None,
        option(
            INPUTS,
            "NAME=VALUE",
            "A read option for the site list, as in crs=EPSG:27700. Repeat it for several.",
        ),
    ] = None
    survey: Annotated[
        list[Path] | None,
        option(
            INPUTS,
            "FILE",
            "Readings: lat, lon, and level_dbm or path_loss_db. Repeat it for several files.",
        ),
    ] = None
    model: Annotated[
        Path | None,
        option(
            INPUTS,
            "FILE",
            "A model saved by `covermap map --save-model`. Any --survey is added to its readings.",
        ),
    ] = None
    options: ModelOptions
    fit: FitOptions
    reading: ReadFlags
    context: Context

    @property
    def files(self) -> list[object]:
        surveys = *(self.survey or ()), self.reading.track
        return [self.sites, self.model, *surveys, *files_in(self.options)]

    def build(
        self,
        tell: Tell,
        fetch: "Fetch | None" = None,
        tasks: Tasks = on_threads,
        check: "Callable[[ModelInputs], None]" = lambda inputs: None,
    ) -> "FittedModel":
        """The model, fitted if there are readings. With --world, `fetch` gets its layers.

        `check` can refuse the job before the fit.
        """
        from covermap.environment import reporting_to
        from covermap.estimation import update_fitted

        tell("Reading the files", None)
        with reporting_to(tell):
            if not self.model:
                check(inputs := self._open(tell))
                return inputs.fit(fetch, tasks)
            model = self._load(self.model)
            if surveys := self._surveys(tell):
                model = update_fitted(model, surveys, self.fit, tasks)
            return model if fetch is None else fetch(model)

    def _surveys(self, tell: Tell) -> "list[Table]":
        from covermap.inputs import load_survey

        reading = self.reading.options()
        if surveys := [load_survey(path, options=reading) for path in self.survey or ()]:
            tell("Fitting to the readings", None)
        return surveys

    def _open(self, tell: Tell) -> "ModelInputs":
        from covermap.estimation import ModelInputs
        from covermap.inputs import load_sites

        if not self.survey and (self.reading.given or self.fit.given()):
            raise InputError(
                "Read options, dates and averaging are for the survey, and there is no --survey. "
                "For the site list, use --sites-option NAME=VALUE."
            )
        if not self.sites and (not self.survey or self.sites_option):
            raise InputError(
                "Give a site list with --sites, readings alone with --survey, "
                "or a saved model with --model."
            )
        surveys = self._surveys(tell)
        sites = self.sites and load_sites(self.sites, options=named_options(self.sites_option))
        return ModelInputs(sites, self.options, surveys, self.fit)

    def _load(self, path: Path) -> "FittedModel":
        from covermap.estimation import load_fitted

        def typed(name: str) -> bool:
            source = self.context.get_parameter_source(name)
            return source is not None and source.name == "COMMANDLINE"

        if not path.suffix and not path.exists():
            raise InputError(
                f"--model takes a saved model's file, and there is no {path}. "
                "For a propagation model, use --prior."
            )
        # How to read a survey can be said only if there is one to add.
        declared = ModelOptions.declared() | ({} if self.survey else FitOptions.declared())
        layers = [
            name for name, each in declared.items() if each.kind in (Form.LAYER, Form.TERRAIN)
        ]
        fixed = [
            *(f"--{n.replace('_', '-')}" for n in ("sites", "sites_option") if getattr(self, n)),
            *(flag_name(n, each) for n, each in declared.items() if n not in layers and typed(n)),
            *["A read option"] * (self.reading.given and not self.survey),
        ]
        if fixed:
            raise InputError(
                f"{fixed[0]} cannot be given with --model, since a saved model is already fitted. "
                "Leave one of them out."
            )
        return load_fitted(path, {name: getattr(self.options, name) for name in layers})[0]
