# What this package offers by its own name. Each module is imported when it is first used.

from .arrays import Floats as Floats
from .constants import MODEL_SUFFIX as MODEL_SUFFIX, STANDARD_K_FACTOR as STANDARD_K_FACTOR
from .errors import (
    CovermapError as CovermapError,
    CovermapWarning as CovermapWarning,
    InputError as InputError,
    LimitError as LimitError,
)
from .memory import check_memory as check_memory
from .notes import Note as Note
from .offline import is_loopback as is_loopback, is_offline as is_offline, may_reach as may_reach
from .options import (
    AREA as AREA,
    INPUTS as INPUTS,
    MODEL as MODEL,
    OUTPUT as OUTPUT,
    Choice as Choice,
    Form as Form,
    Number as Number,
    Option as Option,
    Options as Options,
    Whole as Whole,
)
from .radio import Preset as Preset
from .site import Site as Site, Surroundings as Surroundings
from .tasks import (
    Tasks as Tasks,
    checkpoint as checkpoint,
    in_turn as in_turn,
    on_threads as on_threads,
    watched_by as watched_by,
)
from .text import quoted as quoted, some_quoted as some_quoted
