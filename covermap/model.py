"""`CoverageModel`: the Python interface to a `FittedModel`. Nothing else in the library imports it.

Each method gathers its arguments into a group of options, and calls the package that does the work.
Those packages are imported late, so that a program loads only what it uses.
"""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

from pandas import DataFrame

from covermap import coverage, exports, links, sampling, siting
from covermap.core.errors import InputError
from covermap.core.notes import Note, warn_about
from covermap.core.options import documents
from covermap.core.site import Site, Surroundings
from covermap.coverage.options import GridOptions
from covermap.environment.options import ClassHeights, Layer
from covermap.estimation.fitted import FittedModel
from covermap.estimation.fitting import NO_SITES, Fetch, ModelInputs, update_fitted
from covermap.estimation.options import Averaging, FitOptions, Method, ModelOptions
from covermap.estimation.saved.model_file import load_fitted, save_fitted
from covermap.estimation.setting import Setting
from covermap.estimation.summary import describe_fit
from covermap.estimation.world import with_world_at
from covermap.inputs.sites import FoundSites
from covermap.inputs.span import Moment
from covermap.inputs.survey import load_survey
from covermap.inputs.table import Source
from covermap.propagation.options import LinkChoice, Quantity
from covermap.propagation.prior import Prior, PriorLike
from covermap.sampling.options import PlanOptions
from covermap.siting.options import ChannelOptions, SitingOptions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

    from covermap.links.rays import RayReport
    from covermap.sampling.result import Plan
    from covermap.siting.result import Proposal


@documents(ModelOptions)
class CoverageModel:
    """Predicts each site's level, learns from readings, and says how sure it is.

    Parameters
    ----------
    sites : path or DataFrame, optional
        A row for each site, with `id`, `lat`, `lon`, `frequency_mhz` and whatever else is known.
        Indoors, `x_m`, `y_m` and `floor` take the place of `lat` and `lon`. Without a site list,
        `fit` finds the sites in the survey.

    Examples
    --------
    >>> from pandas import DataFrame
    >>> sites = DataFrame({"id": ["Tower"], "lat": 52.0, "lon": 5.0, "frequency_mhz": 868})
    >>> model = CoverageModel(sites.assign(power_dbm=14), prior="free-space")
    >>> model.predict(DataFrame({"lat": [52.009], "lon": 5.0}))["level_dbm"].round().tolist()
    [-77.0]
    """

    def __init__(
        self,
        sites: Source | None = None,
        prior: PriorLike = ModelOptions.prior,
        rx_height_m: float = ModelOptions.rx_height_m,
        terrain: Layer = None,
        buildings: Layer = None,
        clutter: Layer = None,
        floor_plan: Layer = None,
        *,
        terrain_is_surface: bool = False,
        clutter_heights_m: ClassHeights = None,
        method: Method = ModelOptions.method,
        surroundings: Surroundings | None = None,
        world: bool = False,
    ) -> None:
        self._options = ModelOptions(
            prior=prior if prior == "auto" else Prior.parse(prior),
            rx_height_m=rx_height_m,
            terrain=terrain,
            buildings=buildings,
            clutter=clutter,
            floor_plan=floor_plan,
            terrain_is_surface=terrain_is_surface,
            clutter_heights_m=clutter_heights_m,
            method=method,
            surroundings=surroundings,
            world=world,
        )
        self._fitted = None if sites is None else ModelInputs(sites, self._options).fit()
        warn_about(self.notes)

    @documents(FitOptions)
    def fit(
        self,
        survey: Source,
        *,
        averaging: Averaging = FitOptions.averaging,
        since: Moment = None,
        until: Moment = None,
    ) -> Self:
        """Learn from a survey, forgetting any earlier one.

        Parameters
        ----------
        survey : path or DataFrame
            A row for each reading, with a position, and `level_dbm` or `path_loss_db`. With
            several sites, `site` names the one that was heard.

        Returns
        -------
        CoverageModel
            This model. If the fit fails, the model is left as it was.
        """
        options = FitOptions(averaging=averaging, since=since, until=until)
        listed = self._listed_sites()
        self._fitted = ModelInputs(listed, self._options, [load_survey(survey)], options).fit()
        warn_about(note for note in self.notes if listed is None or note not in listed.notes)
        return self

    @documents(FitOptions)
    def update(self, survey: Source, *, since: Moment = None, until: Moment = None) -> Self:
        """Add readings to those that the model has, at a fraction of the cost of `fit`.

        They are averaged as the earlier ones were. Only the sites near them are fitted again, and
        those keep their covariance until their survey has grown by a quarter.

        Parameters
        ----------
        survey : path or DataFrame
            The new readings alone, in any form that `fit` takes.

        Returns
        -------
        CoverageModel
            This model. If the update fails, the model is left as it was.
        """
        if self._fitted is None:
            return self.fit(survey, since=since, until=until)
        told, options = set(self.notes), FitOptions(since=since, until=until)
        self._fitted = update_fitted(self._fitted, [load_survey(survey)], options)
        warn_about(note for note in self.notes if note not in told)
        return self

    @documents(GridOptions)
    def predict(
        self,
        points: Source,
        threshold_dbm: float | None = None,
        *,
        criterion: Quantity = GridOptions.criterion,
        threshold_db: float | None = None,
        link: LinkChoice | None = None,
        fade_margin_db: float = GridOptions.fade_margin_db,
        extra_bands: Sequence[str] = (),
    ) -> DataFrame:
        """The level and its uncertainty at some points.

        Parameters
        ----------
        points : path or DataFrame
            A row for each place: `lat` and `lon`, or indoors `x_m`, `y_m` and `floor`. A row may
            give its own `height_m`, and the `site` to predict for.

        Returns
        -------
        DataFrame
            `level_dbm` and `sigma_db` on the points' index, and `p_covered` if any other argument
            is given. With no `site` column they are for the best server, which `best_site` names.
        """
        options = GridOptions(
            threshold_dbm=threshold_dbm,
            criterion=criterion,
            threshold_db=threshold_db,
            link=link,
            fade_margin_db=fade_margin_db,
            extra_bands=extra_bands,
        )
        fitted = self._fetch(with_world_at, points)
        predicted, notes = coverage.predict_points(fitted, points, options)
        warn_about(notes)
        return predicted

    @documents(GridOptions)
    def grid(
        self,
        radius_km: float | None = None,
        cell_m: float | None = None,
        *,
        area: Any = None,
        floor: int | None = None,
        threshold_dbm: float | None = None,
        criterion: Quantity = GridOptions.criterion,
        threshold_db: float | None = None,
        link: LinkChoice | None = None,
        fade_margin_db: float = GridOptions.fade_margin_db,
        extra_bands: Sequence[str] = (),
    ) -> "Dataset":
        """Compute a map in memory.

        Parameters
        ----------
        floor : int, optional
            Indoors, the floor to map. By default, the one with most sites.

        Returns
        -------
        xarray.Dataset
            `level_dbm`, `sigma_db`, `p_covered`, `best_site`, `sinr_db` and any extra bands, on
            `x` and `y` in metres. Cells outside the area are NaN.
        """
        options = GridOptions(
            radius_km=radius_km,
            cell_m=cell_m,
            area=area,
            floor=floor,
            threshold_dbm=threshold_dbm,
            criterion=criterion,
            threshold_db=threshold_db,
            link=link,
            fade_margin_db=fade_margin_db,
            extra_bands=extra_bands,
        )
        return coverage.map_in_memory(self._fetch(coverage.with_world_for_map, options), options)

    def plot(self, band: str = "level_dbm", *, ax: "Axes | None" = None, **grid: Any) -> "Figure":
        """Draw one band of the map, with the sites, the readings, and the relief or the walls.

        Parameters
        ----------
        band : str, default "level_dbm"
            Any band that `grid` can give.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        **grid
            The keywords of `grid`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        options = GridOptions(**grid)
        fitted = self._fetch(coverage.with_world_for_map, options)
        return exports.plot_model(fitted, band, ax, options)

    @documents(PlanOptions)
    def suggest(
        self,
        count: int,
        candidates: Source | None = None,
        goal: str = PlanOptions.goal,
        threshold_dbm: float | None = None,
        *,
        criterion: Quantity = PlanOptions.criterion,
        threshold_db: float | None = None,
        link: LinkChoice | None = None,
        fade_margin_db: float = PlanOptions.fade_margin_db,
        area: Any = None,
        floor: int | None = None,
    ) -> DataFrame:
        """Choose where to measure next. `plan` also gives routes, reasons and expected gains.

        Parameters
        ----------
        count : int
            How many places to choose.

        Returns
        -------
        DataFrame
            The chosen rows of `candidates`, or else positions, the most useful first.
        """
        options = PlanOptions(
            count=count,
            candidates=candidates,
            goal=goal,
            threshold_dbm=threshold_dbm,
            criterion=criterion,
            threshold_db=threshold_db,
            link=link,
            fade_margin_db=fade_margin_db,
            area=area,
            floor=floor,
        )
        fitted = self._fetch(sampling.with_world_for_plan, options)
        rows, notes = sampling.suggest_rows(fitted, options)
        warn_about(notes)
        return rows

    @documents(PlanOptions)
    def plan(
        self,
        count: int | None = None,
        candidates: Source | None = None,
        goal: str = PlanOptions.goal,
        threshold_dbm: float | None = None,
        *,
        criterion: Quantity = PlanOptions.criterion,
        threshold_db: float | None = None,
        link: LinkChoice | None = None,
        fade_margin_db: float = PlanOptions.fade_margin_db,
        design: str | None = None,
        floor: int | None = None,
        area: Any = None,
        radius_km: float | None = None,
        exclude: Any = None,
        roads: Layer = None,
        weights: Layer = None,
        until_sigma_db: float | None = None,
        until_doubt_pct: float | None = None,
        start: tuple[float, float] | None = None,
        limit_km: float | None = None,
        limit_minutes: float | None = None,
        speed_kmh: float = PlanOptions.speed_kmh,
        stop_minutes: float = PlanOptions.stop_minutes,
        teams: int = PlanOptions.teams,
        round_trip: bool = PlanOptions.round_trip,
        logging: bool = PlanOptions.logging,
        previous: "Plan | str | os.PathLike[str] | None" = None,
        unreachable: Source | Sequence[int] | None = None,
        seed: int = PlanOptions.seed,
    ) -> "Plan":
        """Plan a survey: stops with their gains, routes, and the error to expect.

        Say when to stop with one or more of `count`, `until_sigma_db`, `until_doubt_pct`,
        `limit_km` and `limit_minutes`. With a `start`, the stops are put on routes.

        Parameters
        ----------
        floor : int, optional
            Indoors, the one floor to plan. By default the stops go to the floors that gain most.

        Returns
        -------
        Plan
            Its `stops`, `routes` and `curve`. `save` writes it for a GPS, a GIS or a clipboard.
        """
        options = PlanOptions(
            count=count,
            candidates=candidates,
            goal=goal,
            threshold_dbm=threshold_dbm,
            criterion=criterion,
            threshold_db=threshold_db,
            link=link,
            fade_margin_db=fade_margin_db,
            design=design,
            floor=floor,
            area=area,
            radius_km=radius_km,
            exclude=exclude,
            roads=roads,
            weights=weights,
            until_sigma_db=until_sigma_db,
            until_doubt_pct=until_doubt_pct,
            start=start,
            limit_km=limit_km,
            limit_minutes=limit_minutes,
            speed_kmh=speed_kmh,
            stop_minutes=stop_minutes,
            teams=teams,
            round_trip=round_trip,
            logging=logging,
            previous=previous,
            unreachable=unreachable,
            seed=seed,
        )
        plan = sampling.make_plan(self._fetch(sampling.with_world_for_plan, options), options)
        warn_about(plan.notes)
        return plan

    @documents(SitingOptions)
    def choose_sites(
        self,
        candidates: Source,
        threshold_dbm: float | None = None,
        *,
        probability: float = SitingOptions.probability,
        share_pct: float = SitingOptions.share_pct,
        count: int | None = None,
        keep_existing: bool = SitingOptions.keep_existing,
        like: str | None = None,
        criterion: Quantity = SitingOptions.criterion,
        threshold_db: float | None = None,
        link: LinkChoice | None = None,
        fade_margin_db: float = SitingOptions.fade_margin_db,
        places: Source | None = None,
        area: Any = None,
        radius_km: float | None = None,
        cell_m: float | None = None,
        floor: int | None = None,
    ) -> "Proposal":
        """Choose the fewest new sites that cover an area or a list of places.

        Parameters
        ----------
        floor : int, optional
            Indoors, the one floor to serve. By default, all.

        Returns
        -------
        Proposal
            The sites picked and what each adds, and the whole new site list.
        """
        options = SitingOptions(
            candidates=candidates,
            threshold_dbm=threshold_dbm,
            probability=probability,
            share_pct=share_pct,
            count=count,
            keep_existing=keep_existing,
            like=like,
            criterion=criterion,
            threshold_db=threshold_db,
            link=link,
            fade_margin_db=fade_margin_db,
            places=places,
            area=area,
            radius_km=radius_km,
            cell_m=cell_m,
            floor=floor,
        )
        fitted = self._fetch(siting.with_world_for_demand, options)
        proposal = siting.choose_sites(fitted, options)
        warn_about(proposal.notes)
        return proposal

    @documents(ChannelOptions)
    def assign_channels(
        self,
        channels_mhz: Sequence[float],
        threshold_db: float | None = None,
        *,
        places: Source | None = None,
        area: Any = None,
        radius_km: float | None = None,
        cell_m: float | None = None,
        floor: int | None = None,
    ) -> "Proposal":
        """Give each site the channel that loses the least coverage to interference.

        Parameters
        ----------
        floor : int, optional
            Indoors, the one floor to serve. By default, all.

        Returns
        -------
        Proposal
            Each site's channel, the SINR before and after, and the whole new site list.
        """
        options = ChannelOptions(
            channels_mhz=channels_mhz,
            threshold_db=threshold_db,
            places=places,
            area=area,
            radius_km=radius_km,
            cell_m=cell_m,
            floor=floor,
        )
        fitted = self._fetch(siting.with_world_for_demand, options)
        proposal = siting.assign_channels(fitted, options)
        warn_about(proposal.notes)
        return proposal

    def rays(
        self, to: tuple[float, float], *, site: str | None = None, floor: int | None = None
    ) -> "RayReport":
        """Trace the rays among the walls or buildings from a site to one place.

        Parameters
        ----------
        to : (float, float)
            A latitude and longitude, or indoors x and y in the plan's metres.
        site : str, optional
            The id of the site to start from, if there is a choice.
        floor : int, optional
            Indoors, the floor of the place.

        Returns
        -------
        RayReport
            Each ray's route, loss and delay, and the delay spread.
        """
        report = links.trace_rays(self._fetch(links.with_world_for_rays, to), to, site, floor)
        warn_about(note for note in report.notes if note not in self.notes)
        return report

    def describe(self) -> dict[str, Any]:
        """Say what the model is, and what the readings taught it.

        Returns
        -------
        dict
            Plain JSON data. Under `sites`, each has its `prior` and `why`, its fitted `terms` with
            90% intervals, and its `covariance`. While a site has under three readings,
            `track_record` says how far off such a prediction has been, and what would help most.
            `discrepancies` names the sites that are far weaker or stronger than described.
        """
        return describe_fit(self.fitted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file, from which `load_model` restores it without a new fit.

        The file holds the sites, the local means and what was learned from them. It names the
        layers that were given and their digests, and holds those that `world` fetched.

        Parameters
        ----------
        path : path
            The file to write. By convention it ends in .covermodel.
        """
        save_fitted(self.fitted, path)

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that was assumed, set aside or warned of. Each note has a `kind` and a `text`."""
        return () if self._fitted is None else self._fitted.notes

    @property
    def sites(self) -> tuple[Site, ...]:
        """The sites, with every blank filled. `best_site` in a map indexes them."""
        return self.fitted.sites

    @property
    def floors(self) -> tuple[int, ...]:
        """Indoors, the floors that can be mapped, from the lowest."""
        return self.fitted.floors

    @property
    def readings(self) -> DataFrame:
        """A copy of the local means that the model was fitted to."""
        return self.fitted.readings.copy()

    @property
    def fitted(self) -> FittedModel:
        """What Covermap's own packages work on. It is not part of the public interface."""
        if self._fitted is None:
            raise InputError(NO_SITES)
        return self._fitted

    def __repr__(self) -> str:
        if self._fitted is None:
            return "<CoverageModel: no sites until it is fitted>"
        means = len(self._fitted.readings)
        return f"<CoverageModel: {len(self.sites)} sites, {means:,} local means>"

    def _repr_html_(self) -> str | None:
        return None if self._fitted is None else exports.model_html(self._fitted)

    def _fetch(self, fetch: Fetch, use: object) -> FittedModel:
        """With `world`, keep the layers that this use needs, and warn of what that changes."""
        before = self.fitted
        self._fitted = fetch(before, use)
        if self._fitted is not before:
            warn_about(note for note in self.notes if note not in before.notes)
        return self._fitted

    def _listed_sites(self) -> Setting | None:
        """None if the sites are to be found in the survey."""
        if self._fitted is None or isinstance(self._fitted.setting.site_list, FoundSites):
            return None
        return self._fitted.setting.without_survey()


def load_model(
    path: str | os.PathLike[str],
    *,
    terrain: Layer = None,
    buildings: Layer = None,
    clutter: Layer = None,
    floor_plan: Layer = None,
) -> CoverageModel:
    """Open a model that `CoverageModel.save`, `covermap map` or the service wrote.

    Parameters
    ----------
    path : path
        The saved model.
    terrain, buildings, clutter, floor_plan : path, optional
        Where a layer is now, if it is neither where it was nor beside the saved model.

    Returns
    -------
    CoverageModel
        It predicts what the saved one did.

    Raises
    ------
    CovermapError
        If a layer is missing or has changed, or the file is damaged or of a later version.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from pandas import DataFrame
    >>> sites = DataFrame({"id": ["Tower"], "lat": 52.0, "lon": 5.0, "frequency_mhz": 868})
    >>> with TemporaryDirectory() as folder:
    ...     CoverageModel(sites).save(f"{folder}/town.covermodel")
    ...     load_model(f"{folder}/town.covermodel")
    <CoverageModel: 1 sites, 0 local means>
    """
    moved = {
        "terrain": terrain,
        "buildings": buildings,
        "clutter": clutter,
        "floor_plan": floor_plan,
    }
    fitted, notes = load_fitted(path, moved)
    model = CoverageModel()
    model._options, model._fitted = fitted.setting.options, fitted
    warn_about(notes)
    return model
