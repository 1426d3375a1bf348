# What this package offers by its own name. Each module is imported when it is first used.

from .comparison.ranking import (
    MAX_NAMED_MODELS as MAX_NAMED_MODELS,
    compare_models as compare_models,
    rank as rank,
)
from .comparison.result import (
    COMPARISON_MEDIA_TYPES as COMPARISON_MEDIA_TYPES,
    Comparison as Comparison,
    percent as percent,
)
from .comparison.scores import ErrorStatistics as ErrorStatistics
from .comparison.table import TableTrial as TableTrial
from .comparison.trials import SurveyTrial as SurveyTrial
from .regression.fit import fit_regression as fit_regression, make_regression as make_regression
from .regression.request import (
    MAX_DEGREE as MAX_DEGREE,
    MAX_TERMS as MAX_TERMS,
    REGRESSION_MEDIA_TYPES as REGRESSION_MEDIA_TYPES,
    FitRequest as FitRequest,
    Selection as Selection,
)
from .regression.result import fit_format_for as fit_format_for
from .regression.tables import (
    Section as Section,
    headline as headline,
    predictions as predictions,
    sections as sections,
)
from .validation import (
    Validation as Validation,
    random_subset as random_subset,
    validate as validate,
)
