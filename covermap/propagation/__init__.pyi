# What this package offers by its own name. Each module is imported when it is first used.

from .catalogue import (
    ModelFacts as ModelFacts,
    about_in_words as about_in_words,
    by_family as by_family,
    default_in_words as default_in_words,
    describe as describe,
    describe_all as describe_all,
)
from .options import CriterionOptions as CriterionOptions
from .presets import PRESETS as PRESETS
from .prior import Prior as Prior
from .registry import find_model as find_model
