# What this package offers by its own name. Each module is imported when it is first used.

from .comparison.ranking import (
    MAX_NAMED_MODELS as MAX_NAMED_MODELS,
    compare_models as compare_models,
    rank_models as rank_models,
)
from .comparison.result import (
    COMPARISON_MEDIA_TYPES as COMPARISON_MEDIA_TYPES,
    Comparison as Comparison,
    format_share as format_share,
)
from .comparison.scores import ErrorStatistics as ErrorStatistics
from .comparison.table import TableTrial as TableTrial
from .comparison.trials import SurveyTrial as SurveyTrial
from .held_out import random_subset as random_subset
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
    TextTable as TextTable,
    prediction_table as prediction_table,
    regression_summary as regression_summary,
    regression_tables as regression_tables,
)
from .validation import Validation as Validation, validate as validate
