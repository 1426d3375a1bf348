# What this package offers by its own name. Each module is imported when it is first used.

from .fitted import FittedModel as FittedModel
from .fitting import (
    Fetch as Fetch,
    ModelInputs as ModelInputs,
    fit_survey as fit_survey,
    update_fitted as update_fitted,
)
from .options import FitOptions as FitOptions, ModelOptions as ModelOptions
from .saved.model_file import (
    load_fitted as load_fitted,
    load_world as load_world,
    save_fitted as save_fitted,
)
from .setting import Setting as Setting
from .stage_cache import ByteCache as ByteCache, StageCache as StageCache
