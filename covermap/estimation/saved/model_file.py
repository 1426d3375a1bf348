"""Saves what the first step of a fit learned, and loads it by repeating the second step."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj.exceptions import CRSError

from covermap.core.arrays import Ints
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.frame import Frame
from covermap.environment.layer_files import LAYER_NAMES
from covermap.environment.opening import open_floor_plan, open_scene
from covermap.environment.options import Layer
from covermap.environment.world.layers import World
from covermap.estimation.components import HYPERPRIORS
from covermap.estimation.covariance import Covariance
from covermap.estimation.design import GroupDesign, SurveyScale, means_by_group
from covermap.estimation.fitted import FittedModel
from covermap.estimation.fitting import assemble
from covermap.estimation.group import Group
from covermap.estimation.learning import PER_MEAN, Learned, mean_surprise
from covermap.estimation.linear_algebra import one_thread
from covermap.estimation.options import Averaging, ModelOptions
from covermap.estimation.revision import SAME_PRIOR_DB
from covermap.estimation.saved import records
from covermap.estimation.saved.container import MALFORMED, damaged, read_container, write_container
from covermap.estimation.saved.layers import find_layers, layer_records
from covermap.estimation.saved.world import world_files, world_from, world_record
from covermap.estimation.setting import Setting
from covermap.propagation.prior import Prior


def save_fitted(
    model: FittedModel, path: str | os.PathLike[str], *, names_only: bool = False
) -> None:
    """Write the model to a file. With `names_only`, it tells no folder of this machine."""
    path, setting = Path(path).expanduser(), model.setting
    folder = None if names_only else path.resolve().parent
    for name, file in setting.layer_files.items():
        if file.path.resolve() == path.resolve():
            raise InputError(f"{path} is the model's {name} layer. Save it under another name.")
    device, devices = pd.factorize(model.readings["device"])
    rows = np.concatenate([own.index for _, own in model.grouped_readings()])
    learned = {
        name: pd.Series(np.concatenate([getattr(g.learned, name) for g in model.groups]), rows)
        for name in PER_MEAN
    }
    means = model.readings.assign(device=device, **learned)
    description = {
        "options": _options_record(setting),
        "layers": layer_records(setting, folder),
        "world": world_record(setting.scene.world),
        "frame": asdict(setting.scene.frame),
        **records.site_records(model.sites),
        "site_list": records.site_list_record(setting.site_list, folder),
        "site_notes": records.note_records(setting.notes),
        "survey_notes": records.note_records(model.survey_notes),
        "averaging": model.averaging,
        "devices": devices.tolist(),
        "groups": [_group_record(group) for group in model.groups],
    }
    write_container(path, description, means, world_files(setting.scene.world))


def load_fitted(
    path: str | os.PathLike[str], moved: Mapping[str, Layer]
) -> tuple[FittedModel, list[Note]]:
    """The saved model, and the warnings that loading added to its notes.

    `moved` has, by name, the paths of any layers that are not where they were.
    """
    path = Path(path).expanduser()
    saved, table, fetched = read_container(path)
    try:
        setting = _setting_from(saved, moved, fetched, path)
        devices = np.array(saved["devices"], object)[table["device"]]
        table["device"] = pd.Series(devices, dtype=object)
        means = table.drop(columns=PER_MEAN)
        _check_whole(saved, table, len(setting.sites))
        setting = setting.with_survey(means)
        together = [np.array([m["site"] for m in g["members"]], int) for g in saved["groups"]]
        parts = zip(saved["groups"], together, means_by_group(together, table), strict=True)
        with one_thread():
            found = [_group_from(setting, *part) for part in parts]
        model = assemble(setting, means, [group for group, _ in found])
        notes = _drift_notes(max(drift_db for _, drift_db in found), path)
        survey_notes = (*records.notes_from(saved["survey_notes"]), *notes)
        return replace(model, averaging=_averaging_from(saved), survey_notes=survey_notes), notes
    except InputError:
        raise
    except (*MALFORMED, CRSError) as error:
        raise damaged(path) from error


def load_world(path: Path) -> World:
    """The fetched layers that a saved model holds, without opening the rest."""
    saved, _, fetched = read_container(path)
    try:
        return world_from(saved.get("world"), fetched, _frame_from(saved))
    except MALFORMED as error:
        raise damaged(path) from error


def _frame_from(saved: dict[str, Any]) -> Frame:
    return Frame(**saved["frame"] | {"floors": tuple(saved["frame"]["floors"])})


def _averaging_from(saved: dict[str, Any]) -> Averaging:
    if "averaging" in saved:
        by_power = saved["averaging"] == "linear"
    else:  # before format 3, only a note told of it
        by_power = any("averaged by power" in note["text"] for note in saved["survey_notes"])
    return "linear" if by_power else "db"


def _options_record(setting: Setting) -> dict[str, Any]:
    record = {
        name: value for name, value in vars(setting.options).items() if name not in LAYER_NAMES
    }
    # Pairs, because JSON would turn a class's code into text.
    heights_m = (setting.options.clutter_heights_m or {}).items()
    return record | {
        "prior": setting.prior.to_dict(),
        "prior_is_auto": setting.options.prior == "auto",
        "terrain_is_surface": bool(setting.options.terrain_is_surface),
        "world": bool(setting.options.world),
        "clutter_heights_m": [(np.asarray(key).item(), float(m)) for key, m in heights_m],
    }


def _setting_from(
    saved: dict[str, Any], moved: Mapping[str, Layer], fetched: Mapping[str, bytes], path: Path
) -> Setting:
    given = saved["options"] | find_layers(saved["layers"], moved, path)
    given["clutter_heights_m"] = dict(given["clutter_heights_m"]) or None
    # The prior that was saved stays, whatever "auto" has since come to mean.
    prior = _prior_from(given["prior"], path)
    given["prior"] = "auto" if given.pop("prior_is_auto") else prior
    options, sites = ModelOptions(**given), records.sites_from(saved)
    frame = _frame_from(saved)
    world = world_from(saved.get("world"), fetched, frame)  # format 1 has none
    scene = open_scene(frame, sites, options, open_floor_plan(options.floor_plan), world)
    site_list = records.site_list_from(saved["site_list"], path.resolve().parent)
    notes = records.notes_from(saved["site_notes"])
    return Setting.of(scene, sites, site_list, options, prior, notes)


def _group_record(group: Group) -> dict[str, Any]:
    members = zip(group.design.sites.tolist(), group.learned.site_scale.tolist(), strict=True)
    return {
        "covariance": dict(group.learned.covariance.values),
        "members": [{"site": site, "scale": scale} for site, scale in members],
        "survey_scale": group.design.scale._asdict(),
        "revised": group.learned.revised,
        "first_surprise": group.learned.first_surprise,
    }


def _group_from(
    setting: Setting, record: dict[str, Any], sites: Ints, means: pd.DataFrame
) -> tuple[Group, float]:
    """The group, and by how many decibels at most its priors differ from those that were saved."""
    learned = Learned(
        covariance=Covariance({name: float(record["covariance"][name]) for name in HYPERPRIORS}),
        site_scale=np.array([member["scale"] for member in record["members"]], float),
        first_surprise=float(
            record.get("first_surprise", mean_surprise(means["surprise"].to_numpy()))
        ),
        revised=int(record.get("revised", 0)),
        **{name: means[name].to_numpy(float) for name in PER_MEAN},
    )
    # Before format 3, the scale was always that of the means themselves.
    scale = SurveyScale(**record["survey_scale"]) if "survey_scale" in record else None
    survey = GroupDesign.of(setting, sites, means, scale).observe(setting, means)
    drift_db = np.abs(survey.prior_dbm - learned.prior_dbm).max(initial=0)
    return Group.condition(survey, learned), float(drift_db)


def _prior_from(record: Mapping[str, Any], path: Path) -> Prior:
    try:
        return Prior.parse(dict(record))
    except InputError as error:
        raise InputError(
            f"{path} needs a prior that cannot be made here. {error} "
            "If it is a model of your own, register it first."
        ) from None


def _check_whole(saved: dict[str, Any], table: pd.DataFrame, sites: int) -> None:
    """Raise ValueError for what would otherwise give wrong levels instead of an error."""
    members = [member for group in saved["groups"] for member in group["members"]]
    positive = [value for group in saved["groups"] for value in group["covariance"].values()]
    positive += [member["scale"] for member in members]
    positive += [m for group in saved["groups"] for m in group.get("survey_scale", {}).values()]
    positive += [group.get("first_surprise", 1) for group in saved["groups"]]
    positive += [site["frequency_mhz"] for site in saved["sites"]]
    numbers = table[["x_m", "y_m", "height_m", *PER_MEAN]].to_numpy(float)
    if not (
        sorted(member["site"] for member in members) == list(range(sites))
        and table["site"].between(0, sites - 1).all()
        and all(0 < value < np.inf for value in positive)
        and np.isfinite(numbers).all()
    ):
        raise ValueError("the groups or the local means are inconsistent")


def _drift_notes(drift_db: float, path: Path) -> list[Note]:
    if drift_db <= SAME_PRIOR_DB:
        return []
    text = (
        f"The prior now gives levels up to {drift_db:.2g} dB from those it gave when {path.name} "
        "was saved: its formula has changed, or a file that a layer refers to. The trend was "
        "solved again with the saved covariance. Fit again to learn that afresh too."
    )
    return [Note("warning", text)]
