"""The Irregular Terrain Model of Longley and Rice.

The equations are those of G. Hufford, "The ITS Irregular Terrain Model, version 1.2.2: The
Algorithm", with the constants of NTIA's reference implementation (github.com/NTIA/itm). The modules
follow the paper:

    settings, caveats                      the inputs, their limits, and the warnings
    geometry                               a path's horizons and effective heights, from statistics
    profile, horizons, irregularity        the same from terrain
    diffraction, line_of_sight, scatter    the reference attenuation in its three ranges
    variability                            its quantiles over time, locations and situations
    loss                                   all of them together

Loops over terrain are compiled. The rest is closed forms over arrays of paths, because numpy's
logarithms and exponentials are vectorised and numba's are not.
"""
