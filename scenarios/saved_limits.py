"""The limits that a network's source states for single buses and branches: switched on, or noted as left aside."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hearthgrid.networks import Network
from hearthgrid.networks.element_limits import SIDES, ElementLimits
from hearthgrid.scenarios.faults import Faults
from hearthgrid.scenarios.sections import NetworkSection
from hearthgrid.scenarios.sources import Sources
from hearthgrid.sim.errors import did_you_mean

# What pandapower calls each field of `ElementLimits`. Those are named as the scenario's keys.
_SAVED_AS = ("min_vm_pu", "max_vm_pu", "max_loading_percent")


def with_saved_limits(network: Network, section: NetworkSection, sources: Sources) -> Network:
    """An element's own limit takes the place of a default. Beside a limit that the scenario gives, both hold."""
    buses = [f"bus {bus}" for bus in network.buses]
    labels = buses, buses, list(network.branches)
    saved = network.saved_limits or ElementLimits(*(np.full(len(own), np.nan) for own in labels))
    stated = [label for names, own in zip(labels, saved, strict=True) for label in np.compress(~np.isnan(own), names)]
    chosen = set(_chosen(section.saved_limits, list(dict.fromkeys(map(str, stated))), network))
    if section.saved_limits is True and not stated:
        sources.note("network: saved_limits has no effect, since the network states none for its buses or branches.")
    in_force = []
    for key, saved_as, side, names, own in zip(saved._fields, _SAVED_AS, SIDES, labels, saved, strict=True):
        general = getattr(section, key)
        switched_on = np.array([name in chosen for name in names], dtype=bool) & ~np.isnan(own)
        tighter = side * own < side * general
        in_force.append(np.where(switched_on & (tighter | (key not in section.model_fields_set)), own, general))
        if (aside := tighter & ~switched_on).any():
            row = np.where(aside, side * own, np.inf).argmin()
            others = f" (the tightest of {aside.sum()})" * int(aside.sum() > 1)
            applies = f"the scenario's {key} of {general:g} is what applies. saved_limits switches it on"
            sources.note(f"network: {names[row]} has {saved_as} {own[row]:g}{others}, but {applies}.")
    if not chosen:
        return network
    limits = ElementLimits(*in_force)
    if (crossed := limits.vm_min_pu > limits.vm_max_pu).any():
        row = crossed.argmax()
        band = f"at least {limits.vm_min_pu[row]:g} and at most {limits.vm_max_pu[row]:g} p.u."
        raise Faults([(("saved_limits",), f"would hold {buses[row]} to {band}")])
    return replace(network, limits=limits.by_row(network.phases))


def _chosen(wanted: bool | list[str], stated: list[str], network: Network) -> Iterator[str]:
    if isinstance(wanted, bool):
        yield from stated * wanted
        return
    by_name = {f"bus {name}": f"bus {bus}" for name, bus in network.bus_names.items()}
    for index, label in enumerate(wanted):
        found = label if label in stated else by_name.get(label)
        if found not in stated:
            cause = f"is {label}, but the network states no limit for that. {did_you_mean(label, stated)}"
            raise Faults([(("saved_limits", index), cause.strip())])
        yield str(found)
