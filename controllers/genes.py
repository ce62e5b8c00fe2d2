"""What a search decides for each kind of device: its genes, each from 0 to 1, and the wishes that they stand for."""

from collections.abc import Callable, Sequence
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from hearthgrid.assets.bases.compressor import Compressor
from hearthgrid.assets.bases.renewable import Renewable
from hearthgrid.assets.bases.store import Store
from hearthgrid.assets.bases.unit import Unit
from hearthgrid.assets.demand.appliance import Appliance
from hearthgrid.assets.generation.chp import Chp
from hearthgrid.assets.generation.diesel import Diesel
from hearthgrid.assets.heat.boiler import Boiler
from hearthgrid.assets.kit.arrays import Array, Mask, compiled, in_any_lane
from hearthgrid.assets.kit.device import AnyDevice
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.assets.kit.params import Values
from hearthgrid.assets.kit.ports import Port

# Genes this close to 0 or 1 mean the limit itself, where optima tend to lie.
GENE_MARGIN = 0.05
# Genes under this switch a unit off.
OFF_GENE = 0.35
# Genes this close to one half leave a store idle.
IDLE_GENE = 0.05
# Curtailing rarely pays, so all genes above this mean full output.
FULL_GENE = 0.3


class Gene(NamedTuple):
    """One search variable per step."""

    steps: Mask
    """Where there is something to decide."""
    wish: Callable[[Array], None]
    """Writes the wishes for its values, which are (steps, lanes), into the device's `asked`."""


@compiled
def _spread(genes: Array, start: float, stop: float, low: Array, high: Array, out: Array) -> None:
    per_gene = 1 / (stop - start)
    for step in range(genes.shape[0]):
        least, most = low[min(step, len(low) - 1), 0], high[min(step, len(high) - 1), 0]
        for lane in range(genes.shape[1]):
            out[step, lane] = least + min(max((genes[step, lane] - start) * per_gene, 0.0), 1.0) * (most - least)


def spreading(
    low: Values, high: Values, out: Array, start: float = GENE_MARGIN, stop: float = 1 - GENE_MARGIN
) -> Callable[[Array], None]:
    """A map from genes between `start` and `stop` onto the range from `low` to `high`: numbers or columns."""
    lows, highs = (np.array(limit, dtype=float, ndmin=2) for limit in (low, high))
    return lambda genes: _spread(genes, start, stop, lows, highs, out)


def wish_by(genes: Sequence[Gene], points: Array) -> None:
    """Write the wishes of one lane per point."""
    rows, taken = np.ascontiguousarray(points.T), 0
    for gene in genes:
        count = int(np.count_nonzero(gene.steps))
        values, taken = rows[taken : taken + count], taken + count
        if count < len(gene.steps):
            values, given = np.full((len(gene.steps), len(points)), 0.5), values
            values[gene.steps] = given
        gene.wish(values)


def reactive_genes(device: AnyDevice) -> list[Gene]:
    """One half means no reactive power. The simulator cuts a wish to the room that active power leaves."""
    if Q_KVAR not in device.asked or not device.kvar_inverter:
        return []
    kva = device.kvar_inverter.available_kva
    return [Gene(in_any_lane(kva), spreading(-kva, kva, device.asked[Q_KVAR]))]


def _over_range(port: Port) -> Gene:
    return Gene(in_any_lane(port.high > port.low), spreading(*port.column_range, port.device.asked[port.column]))


@singledispatch
def genes_of(device: AnyDevice) -> list[Gene]:
    """Any device: one gene for each column that must be set, over its whole range."""
    return [_over_range(port) for port in device.ports if port.role == "set"]


@genes_of.register(Unit)
def _unit(unit: Unit[Any]) -> list[Gene]:
    lowest = 0.0 if unit.params.must_run else OFF_GENE
    wish_power = spreading(unit.min_kw, unit.max_kw, unit.asked["p_kw"], lowest + GENE_MARGIN)

    def wish(genes: Array) -> None:
        unit.asked["on"][:] = genes >= lowest
        wish_power(genes)

    return [Gene(in_any_lane(unit.traces.available), wish)]


@genes_of.register
def _chp(chp: Chp) -> list[Gene]:
    (power,) = _unit(chp)
    return [power, Gene(power.steps, spreading(*chp.heat_range, chp.asked["heat_kw"]))]


@genes_of.register
def _diesel(diesel: Diesel) -> list[Gene]:
    return _unit(diesel) + ([_over_range(diesel.delivery)] if diesel.delivery else [])


@genes_of.register(Compressor)
def _compressor(machine: Compressor[Any]) -> list[Gene]:
    port = machine.output
    if not machine.cycles:
        return [_over_range(port)]
    wish_output = spreading(machine.least_kw, port.high, machine.asked[port.column], OFF_GENE + GENE_MARGIN)

    def wish(genes: Array) -> None:
        machine.asked["on"][:] = genes >= OFF_GENE
        wish_output(genes)

    return [Gene(in_any_lane(port.high), wish)]


@genes_of.register
def _appliance(appliance: Appliance) -> list[Gene]:
    """One gene for each run, in its window's first step, picks the start."""
    steps = np.arange(appliance.host.clock.steps)
    first, choices = steps.copy(), np.zeros(len(steps))
    for run in appliance.runs():
        first[run.steps], choices[run.steps] = run.steps.start, run.starts

    def wish(genes: Array) -> None:
        start = first[:, None] + np.floor(genes[first] * choices[:, None])
        appliance.asked["input_kw"][:] = appliance.params.p_kw * (steps[:, None] >= start)

    return [Gene((first == steps) & (choices > 1), wish)]


@genes_of.register(Store)
def _store(store: Store[Any]) -> list[Gene]:
    port = store.port
    if not port.high.any():
        return [_over_range(port)]
    (low_kw, high_kw), asked_kw = port.column_range, store.asked[port.column]
    upper_kw = np.empty_like(asked_kw)
    wish_lower = spreading(low_kw, 0.0, asked_kw, stop=0.5 - IDLE_GENE)
    wish_upper = spreading(0.0, high_kw, upper_kw, start=0.5 + IDLE_GENE)

    def wish(genes: Array) -> None:
        wish_lower(genes)
        wish_upper(genes)
        np.add(asked_kw, upper_kw, out=asked_kw)

    return [Gene(in_any_lane(port.high > port.low), wish)]


@genes_of.register(Renewable)
def renewable_genes(plant: Renewable[Any], full_gene: float = FULL_GENE) -> list[Gene]:
    wish = spreading(0.0, plant.power.high, plant.asked["p_kw"], GENE_MARGIN * full_gene / FULL_GENE, full_gene)
    return [Gene(in_any_lane(plant.power.high), wish)] if plant.params.curtailable else []


@genes_of.register
def _boiler(boiler: Boiler) -> list[Gene]:
    """Closing the balance is the best that a boiler can do, unless it has a rival or can sell at a profit."""
    heat, own = boiler.heat, boiler.port_prices(boiler.heat)
    for other in boiler.host.ports[heat.balance]:
        if other is not heat and other.role == "closing" and other.kind == "closer":
            theirs = other.device.port_prices(other)
            if other.high.any() or (theirs and np.any(theirs.below > own.above)):
                return [Gene(in_any_lane(heat.high), spreading(heat.low, heat.high, boiler.asked["heat_kw"]))]
    return []
