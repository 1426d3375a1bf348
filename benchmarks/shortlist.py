"""What a large network's shortlists cost in accuracy, beside computing every site everywhere."""

import warnings
from argparse import ArgumentParser
from unittest.mock import patch

import numpy as np
from pandas import DataFrame

from benchmarks.tables import print_table
from covermap import CoverageModel
from covermap.coverage import culling

SITES, PLACES = 400, 2000
RADIO = {"frequency_mhz": 900, "height_m": 30, "bandwidth_mhz": 5}


def scattered(rng: np.random.Generator, count: int) -> DataFrame:
    """Over about 65 km each way, in the White Mountains."""
    return DataFrame(
        {"lat": rng.uniform(44.2, 44.8, count), "lon": rng.uniform(-71.9, -71.1, count)}
    )


def measure(terrain: str | None) -> dict[str, str | float]:
    rng = np.random.default_rng(1)
    sites = scattered(rng, SITES).assign(power_dbm=rng.uniform(20, 43, SITES), **RADIO)
    model = CoverageModel(sites.assign(id=[f"s{n}" for n in range(SITES)]), terrain=terrain)
    places = scattered(rng, PLACES)
    found = model.predict(places)
    with patch.object(culling, "FEW_SITES", SITES):
        full = model.predict(places)
    gap_db = (found["sinr_db"] - full["sinr_db"]).abs()
    return {
        "terrain": "given" if terrain else "none",
        "other best site, %": 100 * (found["best_site"] != full["best_site"]).mean(),
        "most level lost, dB": (full["level_dbm"] - found["level_dbm"]).max(),
        "SINR, median dB": gap_db.median(),
        "95th percentile": gap_db.quantile(0.95),
        "most": gap_db.max(),
    }


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--tile", help="the terrain N44W072.hgt")
    tile = parser.parse_args().tile
    warnings.simplefilter("ignore")
    rows = [measure(terrain) for terrain in dict.fromkeys([None, tile])]
    print_table(f"{SITES} simulated sites on one channel, at {PLACES:,} places", rows)


if __name__ == "__main__":
    main()
