"""Feeders and power flow."""

from hearthgrid.networks.branch_table import network_from_branches
from hearthgrid.networks.builtin import builtin_network
from hearthgrid.networks.network import Network, NetworkError, PowerFlow
from hearthgrid.networks.pandapower_json import read_pandapower
from hearthgrid.networks.power_flow import solve_power_flow
from hearthgrid.networks.radial import RadialFeeder

__all__ = [
    "Network",
    "NetworkError",
    "PowerFlow",
    "RadialFeeder",
    "builtin_network",
    "network_from_branches",
    "read_pandapower",
    "solve_power_flow",
]
