"""Fits a group again when its readings have changed, keeping what it learned while that holds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pandas import DataFrame
from pandas.util import hash_pandas_object

from covermap.estimation.design import GroupDesign, GroupSurvey
from covermap.estimation.group import Group
from covermap.estimation.learning import rescreen
from covermap.estimation.local_means import count_readings
from covermap.estimation.setting import Setting

# Hyperparameters are learned again once more than this share of the local means came after them.
# That is when a survey has grown by a quarter.
RELEARN_SHARE = 0.2
# And once the leave-one-out errors are this many times larger or smaller than they were then.
MOST_MISFIT = 1.08
SAME_PRIOR_DB = 0.01
_PLACE_AND_LEVEL = ["site", "device", "x_m", "y_m", "floor", "height_m", "level_dbm", "unheard"]


@dataclass(frozen=True)
class Revision:
    """A group, the local means that it was fitted to, and those that its sites now have."""

    group: Group
    before: DataFrame
    after: DataFrame

    @cached_property
    def is_unchanged(self) -> bool:
        return np.array_equal(_hashes(self.before), _hashes(self.after))

    def refit(self, setting: Setting) -> Group:
        """The group for the present means. `setting` need not be the one that it had."""
        design, learned = self.group.design, self.group.learned
        before, after = (_hashes(each[_PLACE_AND_LEVEL]) for each in (self.before, self.after))
        _, was_at, is_at = np.intersect1d(before, after, return_indices=True)
        revised = learned.revised + max(len(before), len(after)) - len(is_at)
        # Each new reading can change one mean. If more have changed, some were withdrawn.
        added = count_readings(self.after) - count_readings(self.before)
        has_only_grown = len(before) - len(is_at) <= added
        if len(is_at) and has_only_grown and revised <= RELEARN_SHARE * len(after):
            design = GroupDesign.of(setting, design.sites, self.after, design.scale)
            survey = design.observe(setting, self.after)
            drift_db = np.abs(survey.prior_dbm[is_at] - learned.prior_dbm[was_at]).max()
            if drift_db <= SAME_PRIOR_DB and self._has_same_terms(survey):
                kept = learned if self.is_unchanged else rescreen(survey, learned)
                if 1 / MOST_MISFIT <= kept.misfit <= MOST_MISFIT:
                    return Group.condition(survey, replace(kept, revised=revised))
        return Group.fit(setting, design.sites, self.after)

    def _has_same_terms(self, survey: GroupSurvey) -> bool:
        """Apart from devices. A new layer can add terms and leave the prior as it was."""
        was, now = (
            [term for term, is_device in zip(t.terms, t.is_device, strict=True) if not is_device]
            for t in (self.group.design.trend, survey.design.trend)
        )
        return was == now


def _hashes(means: DataFrame) -> np.ndarray:
    return hash_pandas_object(means, index=False).to_numpy()
