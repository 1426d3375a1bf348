"""Channel numbers as downlink centre frequencies. A number in no band gives NaN."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.inputs.cells import Texts

# A range of channels: its first and last numbers, and the frequency of the first in MHz.
ChannelRange = tuple[int, int, float]

# 3GPP TS 36.101, table 5.7.3-1, by band.
_LTE: dict[int, ChannelRange] = {
    1: (0, 599, 2110),
    2: (600, 1199, 1930),
    3: (1200, 1949, 1805),
    4: (1950, 2399, 2110),
    5: (2400, 2649, 869),
    6: (2650, 2749, 875),
    7: (2750, 3449, 2620),
    8: (3450, 3799, 925),
    9: (3800, 4149, 1844.9),
    10: (4150, 4749, 2110),
    11: (4750, 4949, 1475.9),
    12: (5010, 5179, 729),
    13: (5180, 5279, 746),
    14: (5280, 5379, 758),
    17: (5730, 5849, 734),
    18: (5850, 5999, 860),
    19: (6000, 6149, 875),
    20: (6150, 6449, 791),
    21: (6450, 6599, 1495.9),
    22: (6600, 7399, 3510),
    23: (7500, 7699, 2180),
    24: (7700, 8039, 1525),
    25: (8040, 8689, 1930),
    26: (8690, 9039, 859),
    27: (9040, 9209, 852),
    28: (9210, 9659, 758),
    29: (9660, 9769, 717),
    30: (9770, 9869, 2350),
    31: (9870, 9919, 462.5),
    32: (9920, 10359, 1452),
    33: (36000, 36199, 1900),
    34: (36200, 36349, 2010),
    35: (36350, 36949, 1850),
    36: (36950, 37549, 1930),
    37: (37550, 37749, 1910),
    38: (37750, 38249, 2570),
    39: (38250, 38649, 1880),
    40: (38650, 39649, 2300),
    41: (39650, 41589, 2496),
    42: (41590, 43589, 3400),
    43: (43590, 45589, 3600),
    44: (45590, 46589, 703),
    45: (46590, 46789, 1447),
    46: (46790, 54539, 5150),
    47: (54540, 55239, 5855),
    48: (55240, 56739, 3550),
    49: (56740, 58239, 3550),
    50: (58240, 59089, 1432),
    51: (59090, 59139, 1427),
    52: (59140, 60139, 3300),
    65: (65536, 66435, 2110),
    66: (66436, 67335, 2110),
    67: (67336, 67535, 738),
    68: (67536, 67835, 753),
    69: (67836, 68335, 2570),
    70: (68336, 68585, 1995),
    71: (68586, 68935, 617),
    72: (68936, 68985, 461),
    73: (68986, 69035, 460),
    74: (69036, 69465, 1475),
    75: (69466, 70315, 1432),
    76: (70316, 70365, 1427),
    85: (70366, 70545, 728),
    87: (70546, 70595, 420),
    88: (70596, 70645, 422),
    103: (70646, 70655, 757),
    106: (70656, 70705, 935),
}
# Technology: each spacing of channels in MHz, with its ranges.
_RASTERS: dict[str, dict[float, list[ChannelRange]]] = {
    "lte": {0.1: list(_LTE.values())},
    # TS 38.104, table 5.4.2.1-1.
    "nr": {
        0.005: [(0, 599_999, 0)],
        0.015: [(600_000, 2_016_666, 3000)],
        0.06: [(2_016_667, 3_279_165, 24_250.08)],
    },
    # TS 25.101: the general channels of bands I, II, III, IV, V and VIII.
    "umts": {
        0.2: [
            *((10_562, 10_838, 2112.4), (9662, 9938, 1932.4), (1162, 1513, 1807.4)),
            *((1537, 1738, 2112.4), (4357, 4458, 871.4), (2937, 3088, 927.4)),
        ]
    },
    # TS 45.005. Channels 512 to 810 are left out: they are both DCS 1800 and PCS 1900.
    "gsm": {0.2: [(0, 124, 935), (128, 251, 869.2), (811, 885, 1865), (955, 1023, 921.2)]},
    # IEEE 802.11 at 2.4 and 5 GHz. The 6 GHz band reuses these numbers.
    "wifi": {5: [(1, 13, 2412), (14, 14, 2484), (32, 177, 5160)]},
}


def frequencies_mhz(technology: Texts, channel: Floats) -> Floats:
    """Each channel's frequency. Channel 0 gives NaN: it exists, but usually means unknown.

    >>> frequencies_mhz(np.array(["lte", "wifi"], object), np.array([1300, 6])).tolist()
    [1815.0, 2437.0]
    """
    mhz = np.full(len(channel), np.nan)
    for name, raster in _RASTERS.items():
        rows = np.flatnonzero((technology == name) & (channel > 0))
        numbers = channel[rows]
        for spacing_mhz, ranges in raster.items():
            for first, last, first_mhz in ranges:
                inside = (numbers >= first) & (numbers <= last)
                mhz[rows[inside]] = first_mhz + spacing_mhz * (numbers[inside] - first)
    return mhz.round(3)
