"""Physical and statistical constants, and conventions that several packages share."""

LIGHT_M_PER_US = 299.792458  # over a frequency in MHz, the wavelength in metres
LIGHT_M_PER_NS = 0.299792458
EARTH_RADIUS_M = 6_371_000.0
STANDARD_K_FACTOR = 4 / 3  # the earth's effective radius over its true one, in the usual air
Z_90 = 1.645  # 90% of a normal variable lies within so many standard deviations of its mean

MIN_DISTANCE_M = 1.0  # so that a path to the mast itself has a logarithm
INDOOR_STOREY_M = 3.5  # where a floor plan does not say
FLOOR_RANGE = (-20, 200)
