# What this package offers by its own name. Each module is imported when it is first used.

from .field import simulate_field as simulate_field
from .irregularity import measure_doi as measure_doi
from .survey import simulate_survey as simulate_survey
