"""Diffraction over a row of knife edges: Vogler's integral for a few, and Deygout's rule beyond.

A profile is a row of `(along_m, height_m)` for the first antenna, each edge and the last antenna.
Vogler (Radio Science 17, 1982) gives the field over N edges, relative to free space, as

    C π^(-N/2) ∫ exp(-Σ u_m² - 2 Σ beta_m u_m + 2 Σ alpha_m u_m u_m+1) du, each u from 0 to ∞.

Each variable is coupled only to its neighbours, so quadrature takes them one at a time. That needs
only N small matrices, where his series converges slowly for edges that stand close together.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from covermap.core.arrays import Floats, Ints
from covermap.core.compiled import njit

VOGLER_EDGES = 4
CLEAR_NU = -0.78  # an edge lower than this costs nothing (ITU-R P.526)

_GRAZING_DB = 20 * math.log10(2)
_TAIL = 10.0  # each integral stops where its exponent has fallen by this
_NODE_COUNTS = np.array([10, 12, 16, 24, 32, 48, 64])
# Two edges count as no closer than this share of d1 d2 / d, which the most nodes can resolve.
_LEAST_GAP = 0.004


def _gauss_rules() -> Floats:
    """For each of the counts, nodes and weights from 0 to 1."""
    rules = np.zeros((len(_NODE_COUNTS), 2, _NODE_COUNTS[-1]))
    for rule, count in zip(rules, _NODE_COUNTS, strict=True):
        nodes, weights = np.polynomial.legendre.leggauss(count)
        rule[:, :count] = (nodes + 1) / 2, weights / 2
    return rules


_RULES = _gauss_rules()


@njit(cache=True, nogil=True, error_model="numpy")
def edges_loss_db(profile_m: Floats, wavelength_m: float, most: int = VOGLER_EDGES) -> float:
    """The loss beyond free space, never below 0.

    Edges are taken in Deygout's order, the highest v first, each against the taut string over those
    already taken. The first `most` go into Vogler's integral and the rest add their own losses.
    """
    count = len(profile_m)
    string_m, taken = profile_m.copy(), np.zeros(count, np.bool_)
    taken[0] = taken[-1] = True
    principal, nu = taken.copy(), np.full(count, -np.inf)
    _rate_edges(string_m, 0, count - 1, wavelength_m, nu)
    loss_db = 0.0
    for rank in range(1, count - 1):
        worst = int(np.argmax(nu))
        if nu[worst] <= CLEAR_NU:
            break
        if rank <= most:
            principal[worst] = True
        else:
            loss_db += _further_edge_db(nu[worst], rank)
        before, after = worst - 1, worst + 1
        while not taken[before]:
            before -= 1
        while not taken[after]:
            after += 1
        string_m[worst, 1] = max(string_m[worst, 1], _chord_m(string_m, before, worst, after))
        taken[worst], nu[worst] = True, -np.inf
        _rate_edges(string_m, before, worst, wavelength_m, nu)
        _rate_edges(string_m, worst, after, wavelength_m, nu)
    field = vogler_field(profile_m[principal], wavelength_m)
    return max(loss_db - 20 * math.log10(abs(field)), 0.0)


@njit(cache=True, nogil=True, error_model="numpy")
def _chord_m(profile_m: Floats, before: int, edge: int, after: int) -> float:
    run_m, rise_m = (
        profile_m[after, 0] - profile_m[before, 0],
        profile_m[after, 1] - profile_m[before, 1],
    )
    return float(
        profile_m[before, 1] + rise_m * (profile_m[edge, 0] - profile_m[before, 0]) / run_m
    )


@njit(cache=True, nogil=True, error_model="numpy")
def _rate_edges(
    profile_m: Floats, before: int, after: int, wavelength_m: float, nu: Floats
) -> None:
    """Fresnel's parameter of each edge between two points, from the length of the detour."""
    direct_m = _span_m(profile_m, before, after)
    for edge in range(before + 1, after):
        detour_m = _span_m(profile_m, before, edge) + _span_m(profile_m, edge, after) - direct_m
        above_m = profile_m[edge, 1] - _chord_m(profile_m, before, edge, after)
        nu[edge] = math.copysign(2 * math.sqrt(max(detour_m, 0.0) / wavelength_m), above_m)


@njit(cache=True, nogil=True)
def _span_m(profile_m: Floats, first: int, second: int) -> float:
    run_m = profile_m[second, 0] - profile_m[first, 0]
    return math.sqrt(run_m**2 + (profile_m[second, 1] - profile_m[first, 1]) ** 2)


@njit(cache=True, nogil=True, error_model="numpy")
def _further_edge_db(nu: float, rank: int) -> float:
    """P.526's knife edge, but at grazing the Nth costs (N + 1) / N in field, not Deygout's 2."""
    alone_db = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)
    return alone_db - min(alone_db, _GRAZING_DB) * (1 - math.log2(1 + 1 / rank))


@njit(cache=True, nogil=True, error_model="numpy")
def vogler_field(profile_m: Floats, wavelength_m: float) -> complex:
    """The field over all the edges of a profile, relative to free space.

    The integral is ill-conditioned at an edge that the ray clears. By Babinet's principle, the
    field is then that without the edge, less that under a screen which hangs down to it.
    """
    count = len(profile_m) - 2
    weights = np.zeros(1 << count)  # of each set of edges, numbered by its bits
    points, bends = np.empty(count + 2, np.int64), np.empty(count)
    pending = [((1 << count) - 1, 0, 1.0)]
    while pending:
        present, hanging, sign = pending.pop()
        for m in range(_find_bends(profile_m, present, points, bends)):
            bit = 1 << (points[m + 1] - 1)
            if (bends[m] < 0) != (hanging & bit != 0):
                pending.append((present ^ bit, hanging, sign))
                hanging, sign = hanging ^ bit, -sign
        weights[present] += sign
    field = complex(weights[0])
    for present in range(1, len(weights)):
        if weights[present]:
            edges = _find_bends(profile_m, present, points, bends)
            term = _shadowed_field(profile_m, points[: edges + 2], bends[:edges], wavelength_m)
            field += weights[present] * term
    return field


@njit(cache=True, nogil=True, error_model="numpy")
def _find_bends(profile_m: Floats, present: int, points: Ints, bends: Floats) -> int:
    """List a ray's points over some edges and the angle it turns down at each; count the edges."""
    last, count, slope = len(profile_m) - 1, 0, 0.0
    points[0] = 0
    for point in range(1, last + 1):
        if point == last or present >> (point - 1) & 1:
            run_m = profile_m[point, 0] - profile_m[points[count], 0]
            onward = math.atan2(profile_m[point, 1] - profile_m[points[count], 1], run_m)
            if count:
                bends[count - 1] = slope - onward
            count += 1
            points[count], slope = point, onward
    return count - 1


@njit(cache=True, nogil=True, error_model="numpy")
def _shadowed_field(profile_m: Floats, points: Ints, bends: Floats, wavelength_m: float) -> complex:
    """The field with each screen upright or inverted, whichever puts the ray in its shadow."""
    count, wavenumber = len(bends), 2 * math.pi / wavelength_m
    spans_m, damping, alpha = np.empty(count + 1), np.empty(count), np.zeros(count)
    for m in range(count + 1):
        spans_m[m] = _span_m(profile_m, points[m], points[m + 1])
    total_m, passed_m = spans_m.sum(), 0.0
    for m in range(count + 1):
        span_m = spans_m[m]
        spans_m[m] = max(span_m, _LEAST_GAP * passed_m * (total_m - passed_m - span_m) / total_m)
        passed_m += span_m
    for m in range(count):
        near_m, far_m = spans_m[m], spans_m[m + 1]
        damping[m] = abs(bends[m]) * math.sqrt(wavenumber * near_m * far_m / (near_m + far_m)) / 2
        if m + 1 < count:
            next_m = spans_m[m + 2]
            alpha[m] = math.sqrt(near_m * next_m / ((near_m + far_m) * (far_m + next_m)))
            if (bends[m] < 0) != (bends[m + 1] < 0):
                alpha[m] = -alpha[m]
    detour_m = total_m - _span_m(profile_m, points[0], points[-1])
    return _integral(alpha, damping) * cmath.exp(-1j * wavenumber * detour_m)


@njit(cache=True, nogil=True, error_model="numpy")
def _integral(alpha: Floats, damping: Floats) -> complex:
    """Vogler's integral, with β = (1 + i) `damping`. Squares are completed to avoid overflow."""
    count = len(damping)
    forward, backward = np.ones(count), np.ones(count)  # pivots of the quadratic form
    for m in range(1, count):
        forward[m] -= alpha[m - 1] ** 2 / forward[m - 1]
        backward[-m - 1] -= alpha[-m - 1] ** 2 / backward[-m]
    u, terms = np.zeros(1), np.ones(1, np.complex128)
    pivot = lean = 0.0  # nothing ties the first variable to an earlier one
    for m in range(count):
        curvature = forward[m] + backward[m] - 1
        reach = _TAIL / (damping[m] + math.sqrt(damping[m] ** 2 + _TAIL * curvature))
        rule = min(np.searchsorted(_NODE_COUNTS, 6 + 1.5 * reach), len(_NODE_COUNTS) - 1)
        nodes = _NODE_COUNTS[rule]
        next_u, next_terms = np.empty(nodes), np.empty(nodes, np.complex128)
        for i in range(nodes):
            next_u[i] = reach * _RULES[rule, 0, i]
            weight = reach * _RULES[rule, 1, i] * math.sqrt(forward[m] / math.pi)
            own = weight * cmath.exp(-(2 + 2j) * damping[m] * next_u[i])
            next_terms[i] = own * _gaussian_sum(u, terms, lean * next_u[i], pivot)
        u, terms, pivot, lean = next_u, next_terms, forward[m], alpha[m] / forward[m]
    return _gaussian_sum(u, terms, 0.0, pivot)


@njit(cache=True, nogil=True)
def _gaussian_sum(u: Floats, terms: NDArray[np.complex128], centre: float, pivot: float) -> complex:
    total = 0j
    for j in range(len(u)):
        exponent = pivot * (u[j] - centre) ** 2
        if exponent < 2 * _TAIL:
            total += terms[j] * math.exp(-exponent)
    return total
