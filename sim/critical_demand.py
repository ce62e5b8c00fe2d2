"""What is left of a site's demand while its grid is out."""

from collections.abc import Mapping

import numpy as np

from hearthgrid.assets.bases.demand import Demand, DemandParams
from hearthgrid.assets.demand.load import LoadParams
from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.sim.site import LOAD_SCALE, Site


def shifted_share(site: Site, shift: ShiftParams) -> float:
    """The critical share of the load that a shift names, or else of the energy of all loads."""
    loads = {name: asset.params for name, asset in site.assets.items() if isinstance(asset.params, LoadParams)}
    if shift.load is not None:
        return loads[shift.load].critical_share
    parts = [(np.maximum(site.series[f"{name}.p_kw"], 0.0).sum(), own.critical_share) for name, own in loads.items()]
    if site.feeder:
        parts.append((site.series[LOAD_SCALE].sum() * site.feeder.network.load_kw, site.feeder.critical_share))
    whole = sum(size for size, _ in parts)
    return float(sum(size * share for size, share in parts) / whole) if whole else 1.0


def critical_shares(site: Site) -> dict[str, float]:
    """By the key of each series that is cut back."""
    shares = {LOAD_SCALE: site.feeder.critical_share} if site.feeder else {}
    for name, asset in site.assets.items():
        if issubclass(asset.device, Demand) and isinstance(asset.params, DemandParams):
            keys, share = (asset.device.series_key, "q_kvar"), asset.params.critical_share
        elif isinstance(asset.params, ShiftParams):
            keys, share = ("base_kw", "shift_kw"), shifted_share(site, asset.params)
        else:
            continue
        shares |= {f"{name}.{key}": share for key in keys}
    return {key: share for key, share in shares.items() if share < 1 and key in site.series}


def cut_back(key: str, values: Array, share: float) -> Array:
    """Where a net meter shows generation, there is no demand to cut back."""
    return np.minimum(share * values, values) if key.endswith(".p_kw") else share * values


def critical_series(site: Site, series: Mapping[str, Array]) -> dict[str, Array]:
    """Those of `series` that change."""
    return {key: cut_back(key, series[key], share) for key, share in critical_shares(site).items()}
