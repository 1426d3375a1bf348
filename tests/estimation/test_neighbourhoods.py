"""A large network is fitted a neighbourhood at a time."""

import pickle

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel
from covermap.analysis import validate
from covermap.estimation import neighbours
from covermap.estimation.fitting import fit_means
from tests.simulated import decay_dbm, places, rms, scatter, shadow_db, sites

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


def site_list(masts_m):
    return (
        sites(masts_m[:1])
        .iloc[[0] * len(masts_m)]
        .assign(id=[f"s{k}" for k in range(len(masts_m))], **places(masts_m).to_dict("list"))
    )


def truth_dbm(xy_m, mast_m):
    return decay_dbm(xy_m, mast_m) - 10 + shadow_db(xy_m)


def around(masts_m, count, seed=0):
    xy_m = [mast_m + scatter(count, 900, seed + k) for k, mast_m in enumerate(masts_m)]
    return pd.concat(
        [
            places(at_m, site=f"s{k}", level_dbm=truth_dbm(at_m, masts_m[k]))
            for k, at_m in enumerate(xy_m)
        ],
        ignore_index=True,
    )


# Eighteen masts of three sectors, whose surveys chain them all together.
MASTS_M = np.repeat(1000.0 * np.indices((6, 3)).reshape(2, -1).T, 3, axis=0)


@pytest.fixture(scope="module")
def model():
    return CoverageModel(site_list(MASTS_M)).fit(around(MASTS_M, 15))


def members(model):
    return [group.design.sites.tolist() for group in model.fitted.groups]


def test_every_site_is_in_one_small_neighbourhood_with_its_mast(model):
    found = members(model)
    assert sorted(site for each in found for site in each) == list(range(len(MASTS_M)))
    assert all(9 <= len(each) <= neighbours.MOST_SITES_TOGETHER for each in found)
    assert all(len({site // 3 for site in each}) == len(each) / 3 for each in found)


def test_other_readings_of_the_same_sites_leave_the_neighbourhoods_as_they_are(model):
    other = CoverageModel(site_list(MASTS_M)).fit(around(MASTS_M, 12, seed=99))
    assert members(other) == members(model)


def test_dividing_costs_little_accuracy(model, monkeypatch):
    monkeypatch.setattr(neighbours, "MOST_SITES_TOGETHER", len(MASTS_M))
    whole, unseen = (
        CoverageModel(site_list(MASTS_M)).fit(around(MASTS_M, 15)),
        around(MASTS_M, 9, 500),
    )
    assert len(whole.fitted.groups) == 1
    divided_db, whole_db = (
        rms(each.predict(unseen)["level_dbm"] - unseen["level_dbm"]) for each in (model, whole)
    )
    assert divided_db < 1.05 * whole_db < 6


def test_a_neighbourhood_takes_in_its_nearest_planned_sites_and_says_which_it_left(monkeypatch):
    monkeypatch.setattr(neighbours, "MOST_UNSURVEYED", 3)
    masts_m = np.array([[0, 0], [900, 0], [-200, 0], [0, 700], [300, 0], [0, -400.0]])
    model = CoverageModel(site_list(masts_m)).fit(around(masts_m[:1], 40))
    assert sorted(map(sorted, members(model))) == [[0, 2, 4, 5], [1], [3]]
    assert any("no readings of s1, s3: the level is the prior's" in n.text for n in model.notes)


def test_tasks_may_run_in_other_processes_and_in_any_order(model):
    def elsewhere(function, arguments):
        calls = [pickle.loads(pickle.dumps((function, each))) for each in arguments]
        results = [pickle.dumps(call(*each)) for call, each in reversed(calls)]
        return map(pickle.loads, reversed(results))

    fitted = model.fitted
    again = fit_means(fitted.setting, fitted.readings, tasks=elsewhere)
    assert [g.fingerprint for g in again.groups] == [g.fingerprint for g in fitted.groups]
    assert validate(again, -100, elsewhere).summary() == validate(fitted, -100).summary()


def test_the_levels_at_the_readings_are_those_of_the_map(model):
    fitted = model.fitted
    mapped_dbm = [fitted.estimate_rows(*rows).level_dbm for rows in fitted.readings.groupby("site")]
    assert fitted.level_at_readings() == pytest.approx(np.concatenate(mapped_dbm), abs=1e-4)


class Cache(dict):
    put = dict.__setitem__


def test_a_check_is_repeated_only_where_readings_came_or_its_record_is_damaged(model):
    def checked(fitted):
        def counted(function, arguments):
            found = [function(*each) for each in arguments]
            counts.append(len(found))
            return iter(found)

        return validate(fitted, -100, counted, cache).summary()

    cache, counts, groups = Cache(), [], len(model.fitted.groups)
    updated = pickle.loads(pickle.dumps(model)).update(around(MASTS_M[:1], 5, seed=77)).fitted
    assert checked(model.fitted) == checked(model.fitted)
    assert checked(updated) == validate(updated, -100).summary()
    cache.update({key: data[:50] for key, data in cache.items()})
    checked(updated)
    assert counts == [groups, 0, 1, groups]
