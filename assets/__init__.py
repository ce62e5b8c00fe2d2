"""Devices as Mesa agents. The names exported here are what a device in another package builds on."""

from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import InZone, OnBus, Params, Series, SizeSeries
from hearthgrid.assets.kit.ports import POWER, Balance
from hearthgrid.assets.kit.registry import register_device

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
