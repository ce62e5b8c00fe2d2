"""Limits that a pandapower net states but a power flow does not apply. Each comes back as a note."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hearthgrid.networks.element_limits import ElementLimits
from hearthgrid.networks.pandapower_ratings import Parts
from hearthgrid.networks.radial import Floats, Indices

# pandapower writes 1e9 for a power that has no limit.
_NO_REAL_LIMIT = 1e9
# And 0 and 2 for the voltage of a bus that has none, once another bus has.
_NO_VOLTAGE_LIMIT_PU = 2.0
_POWER_RANGES = (("p_mw", "min_p_mw", "max_p_mw"), ("q_mvar", "min_q_mvar", "max_q_mvar"))
_TAP_RANGE = ("tap_pos", "tap_min", "tap_max")
# Values that no schedule changes, each with its least and its most. s_mva is the apparent power.
_SAVED_RANGES = {
    **dict.fromkeys(("load", "sgen", "storage"), (*_POWER_RANGES, ("s_mva", "", "sn_mva"))),
    "gen": (_POWER_RANGES[0], ("p_mw", "", "sn_mva")),
    "dcline": (("p_mw", "", "max_p_mw"),),
    "trafo": (_TAP_RANGE,),
    "trafo3w": (_TAP_RANGE,),
    "shunt": (("step", "", "max_step"),),
}
_REACTIVE_ADVICE = "Save the network with the option enforce_q_lims"
# Limits on what the power flow finds, and what to do instead.
_FOUND_LIMITS = (
    ("ext_grid", ("min_p_mw", "max_p_mw"), "Use the grid asset's max_import_kw and max_export_kw"),
    ("ext_grid", ("min_q_mvar", "max_q_mvar"), "The grid supplies any reactive power"),
    ("gen", ("min_q_mvar", "max_q_mvar"), _REACTIVE_ADVICE),
    ("dcline", ("min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar"), _REACTIVE_ADVICE),
    ("svc", ("min_angle_degree", "max_angle_degree"), "It takes any angle that holds its setpoint"),
    ("tcsc", ("min_angle_degree", "max_angle_degree"), "It takes any angle that holds its setpoint"),
    ("impedance", ("sn_mva",), "It serves only as the per-unit base"),
    ("bus_dc", ("min_vm_pu", "max_vm_pu"), "Only AC voltages are checked"),
)
# A value that passes its limit by less than this is at it.
ROUNDING = 1e-6


def _stated(net: Any, table: str, column: str) -> Any:
    """The numbers that the elements in service have in a column, which may be absent."""
    import pandas as pd

    elements = net[table][net[table]["in_service"].astype(bool)]
    if column == "s_mva":
        return np.hypot(_stated(net, table, "p_mw"), _stated(net, table, "q_mvar"))
    values = pd.to_numeric(elements.reindex(columns=[column])[column], errors="coerce").astype(float)
    if column in ("p_mw", "q_mvar"):
        values *= elements.get("scaling", 1.0)
    return values.where(values.abs() < _NO_REAL_LIMIT)


def _first_of(table: str, chosen: Any) -> str:
    others = int(chosen.sum()) - 1
    return f"{table} {chosen.idxmax()}" + (f" (and {others} more)" if others else "")


def unapplied_limits(net: Any) -> Iterator[str]:
    for table, ranges in _SAVED_RANGES.items():
        if net[table].empty:
            continue
        for column, least, most in ranges:
            values = _stated(net, table, column)
            for limit, side in ((least, -1), (most, 1)):
                if (past := side * (values - _stated(net, table, limit)) > ROUNDING).any():
                    yield f"{_first_of(table, past)} is set past its {limit}."
    for table, columns, advice in _FOUND_LIMITS:
        if net[table].empty or (advice == _REACTIVE_ADVICE and net._options["enforce_q_lims"]):
            continue
        if stated := [column for column in columns if _stated(net, table, column).notna().any()]:
            yield f"These limits of {table} are not applied: {', '.join(stated)}. {advice}."
    if (working := _stated(net, "storage", "p_mw").abs() > 0).any():
        first = _first_of("storage", working)
        yield f"{first} follows its saved p_mw or its profile, whatever its energy. Use a battery asset."


def saved_limits(net: Any, bus_index: Indices, slack_buses: list[int], parts: list[Parts]) -> ElementLimits:
    """The limits that the net states for single buses and branches."""
    least, most = (_stated(net, "bus", column).loc[bus_index].to_numpy() for column in ("min_vm_pu", "max_vm_pu"))
    # Converted cases pin the slack's voltage between its two limits, as a setpoint for an optimal power flow.
    pinned = np.isin(bus_index, slack_buses) & (most - least < ROUNDING)
    loading = np.concatenate([np.empty(0), *(own.saved_limit_percent for own in parts)])

    def real(limits: Floats, marker: float, setpoint: Any = False) -> Floats:
        return np.where((limits > 0) & (limits < marker) & np.logical_not(setpoint), limits, np.nan)

    return ElementLimits(
        real(least, _NO_VOLTAGE_LIMIT_PU, pinned),
        real(most, _NO_VOLTAGE_LIMIT_PU, pinned),
        real(loading, _NO_REAL_LIMIT),
    )
