"""Physical and statistical constants, and conventions that several packages share."""

LIGHT_M_PER_US = 299.792458  # divided by a frequency in MHz, gives the wavelength in metres
LIGHT_M_PER_NS = 0.299792458
EARTH_RADIUS_M = 6_371_000.0
STANDARD_K_FACTOR = 4 / 3  # effective earth radius over true radius, in a standard atmosphere
Z_90 = 1.645  # 90% of a normal variable lies within this many standard deviations of its mean

MIN_DISTANCE_M = 1.0  # keeps log(distance) finite at the mast itself
INDOOR_STOREY_M = 3.5  # the storey height, unless a floor plan gives one
FLOOR_RANGE = (-20, 200)

MODEL_SUFFIX = ".covermodel"  # of a saved model
