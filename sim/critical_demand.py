"""What is left of a site's demand while its grid is out."""

from collections.abc import Mapping

import numpy as np

from hearthgrid.assets.bases.demand import Demand, DemandParams
from hearthgrid.assets.bases.tie import TieParams
from hearthgrid.assets.demand.fixed_shift import FixedShiftParams
from hearthgrid.assets.demand.load import LoadParams
from hearthgrid.assets.demand.shift import ShiftParams
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.sim.site import LOAD_SCALE, Site


def grids_of(site: Site) -> list[str]:
    return [name for name, asset in site.assets.items() if isinstance(asset.params, TieParams)]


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
    """By the key of each load's series that is cut back."""
    shares = {LOAD_SCALE: site.feeder.critical_share} if site.feeder else {}
    for name, asset in site.assets.items():
        if issubclass(asset.device, Demand) and isinstance(asset.params, DemandParams):
            shares |= {f"{name}.{key}": asset.params.critical_share for key in (asset.device.series_key, "q_kvar")}
    return {key: share for key, share in shares.items() if share < 1 and key in site.series}


def cut_back(key: str, values: Array, share: float) -> Array:
    """Where a net meter shows generation, there is no demand to cut back."""
    return np.minimum(share * values, values) if key.endswith(".p_kw") else share * values


def while_grid_fails(site: Site, drawn: Mapping[str, Array]) -> dict[str, Array]:
    """The loads of some samples, cut back in the steps in which a drawn failure leaves them with no grid."""
    keys = [f"{name}.available" for name in grids_of(site)]
    if not drawn.keys() & keys or not (shares := critical_shares(site)):
        return {}

    def actual(key: str) -> Array:
        return drawn.get(key, site.series[key][:, None])

    is_out = (sum(map(actual, keys)) == 0) & (sum(site.series[key][:, None] for key in keys) > 0)
    critical = {key: cut_back(key, actual(key), share) for key, share in shares.items()}
    for name, asset in site.assets.items():
        # A fixed shift goes on as it is, so its load makes up for the part of it that is not critical.
        if isinstance(asset.params, FixedShiftParams) and (key := f"{asset.params.load}.p_kw") in shares:
            with_shift_kw = critical[key] + (1 - shares[key]) * actual(f"{name}.shift_kw")
            critical[key] = np.maximum(with_shift_kw, np.minimum(critical[key], 0.0))
    return {key: np.where(is_out, values, actual(key)) for key, values in critical.items()}
