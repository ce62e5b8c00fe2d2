"""Devices as Mesa agents. The names exported here are what a device in another package builds on."""

from hearthgrid.assets.device import Device
from hearthgrid.assets.formulation import Formulation
from hearthgrid.assets.params import InZone, OnBus, Params, Series, SizeSeries
from hearthgrid.assets.ports import POWER, Balance
from hearthgrid.assets.registry import register_device

__all__ = [
    "POWER",
    "Balance",
    "Device",
    "Formulation",
    "InZone",
    "OnBus",
    "Params",
    "Series",
    "SizeSeries",
    "register_device",
]
