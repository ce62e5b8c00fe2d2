"""`tariff: {urdb: FILE}`. Every field of the record is billed, known to be no charge, or refused."""

from typing import Any

from hearthgrid.assets.billing.keys import ReadTariff, TariffFile
from hearthgrid.assets.kit.clock import Clock
from hearthgrid.scenarios.faults import Faults, shown, unreadable, validated
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.text import listed
from hearthgrid.scenarios.urdb.demand import demand_charges
from hearthgrid.scenarios.urdb.energy import energy_keys
from hearthgrid.scenarios.urdb.record import Record, api_name, is_blank, number_in, read_record
from hearthgrid.scenarios.urdb.structures import SCHEDULES, charges_nothing
from hearthgrid.sim.errors import InputError, did_you_mean

# The sell price and the metering rule are the customer's own affair, so those may stand beside a tariff.
_REPLACED = "buy_price_per_kwh energy_tiers demand_charges demand_charge_per_kw fixed_charge minimum_charge"

_BILLED = """
    energyratestructure energyweekdayschedule energyweekendschedule fueladjustmentsmonthly dgrules usenetmetering
    demandratestructure demandweekdayschedule demandweekendschedule demandrateunit demandunits demandwindow
    flatdemandstructure flatdemandmonths flatdemandunit lookbackpercent lookbackrange lookbackmonths
    fixedchargefirstmeter fixedchargeunits fixedmonthlycharge mincharge minchargeunits minmonthlycharge annualmincharge
"""
# What the rate is called, who may take it, and the charge for meters after the first.
_NO_CHARGE = """
    label id uri name utility utilityid eiaid sector servicetype description source sourceparent sourcereference country
    startdate enddate effectivedate latestupdate approved isdefault supersedes supercedes revisions version
    basicinformationcomments energycomments demandcomments energytoulabels demandtoulabels demandlabels
    peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory demandmin demandmax demandhist mindemand maxdemand
    peakkwhusagemin peakkwhusagemax peakkwhusagehistory energymin energymax energyhist minenergy maxenergy
    voltageminimum voltagemaximum voltagemin voltagemax servicemin servicemax voltagecategory phasewiring
    fixedchargeeaaddl coincidentrateschedule coincidentrateunit
"""
_FREE_TEXT = ("energyattrs", "demandattrs", "fixedattrs")
_NOT_MODELLED = {
    "coincidentratestructure": "bills the demand at the time of the utility's own peak",
    "demandreactivepowercharge": "bills reactive power",
    "demandratchetpercentage": "is a ratchet that does not say which months it looks back on",
}
_KNOWN = (*_BILLED.split(), *_NO_CHARGE.split(), *_FREE_TEXT, *_NOT_MODELLED)


def read_tariff(grid: dict[str, Any], sources: Sources, clock: Clock | None) -> ReadTariff:
    """Faults have their paths from the grid."""
    try:
        spec = validated(TariffFile, grid["tariff"])
    except Faults as error:
        raise Faults(error.under("tariff")) from None
    if beside := [key for key in _REPLACED.split() if key in grid]:
        cause = f"cannot stand beside tariff, which gives it. hearthgrid inspect {spec.urdb} shows the keys to edit"
        raise Faults(((key,), cause) for key in beside)
    try:
        record = read_record(spec.urdb, spec.label, sources)
        keys = grid_keys(record, spec.ignore, sources, clock, read_metering="net_metering" not in grid)
    except InputError as error:
        raise Faults([(("tariff", "urdb"), unreadable(error))]) from None
    _add_history(keys.get("demand_charges", []), spec)
    return ReadTariff(**dict(spec), keys=keys)


def grid_keys(
    record: Record, ignore: list[str], sources: Sources, clock: Clock | None, *, read_metering: bool = True
) -> dict[str, Any]:
    """The keys that say the same as the record."""
    _leave_out(record, ignore)
    _check_other_fields(record)
    keys = energy_keys(record, clock, read_metering=read_metering)
    sets_tiers = any("above_kwh_per_kw" in tier for tier in keys.get("energy_tiers", ()))
    charges = {
        "demand_charges": demand_charges(record, clock, sets_tiers=sets_tiers),
        "fixed_charge": _recurring(record, "fixedchargefirstmeter", "fixedchargeunits", per_month="fixedmonthlycharge"),
        "minimum_charge": _recurring(
            record, "mincharge", "minchargeunits", per_month="minmonthlycharge", per_year="annualmincharge"
        ),
    }
    record.raise_faults()
    for note in record.notes:
        sources.note(f"{record.file}: {note}.")
    return keys | {key: own for key, own in charges.items() if own}


def _leave_out(record: Record, ignore: list[str]) -> None:
    for field in ignore:
        if (name := api_name(field)) in record.fields:
            record.notes.append(f"{record.spelt(name)} was left out of the bill, as asked")
        elif name not in _KNOWN:
            raise Faults(
                [(("tariff", "ignore"), f"has {field}, which is no field. {did_you_mean(name, record.fields)}")]
            )
        for own in (name, *SCHEDULES.get(name, ())):
            record.fields.pop(own, None)


def _check_other_fields(record: Record) -> None:
    for name, value in record.fields.items():
        if name in _NOT_MODELLED and not (charges_nothing if name.endswith("structure") else is_blank)(value):
            record.refuse(name, f"{_NOT_MODELLED[name]}, which is not modelled")
        elif name not in _KNOWN and not is_blank(value):
            if _holds_number(value):
                record.refuse(name, "is not a known field, and may change the bill")
            else:
                record.notes.append(f"{record.spelt(name)} is not a known field, and was not read")
    if remarks := [record.spelt(name) for name in _FREE_TEXT if name in record.fields]:
        record.notes.append(f"the remarks under {listed(remarks)} are free text, and are not in the bill")


def _holds_number(value: Any) -> bool:
    if isinstance(value, list | dict):
        return any(map(_holds_number, value.values() if isinstance(value, dict) else value))
    return bool(number_in(value))


def _recurring(record: Record, name: str, unit_name: str, **older_names: str) -> dict[str, float]:
    """`older_names` are the fields that records had before this one, by key."""
    older = {key: amount for key, own in older_names.items() if (amount := record.amount(own))}
    if not (amount := record.amount(name)):
        return older
    unit = record.word(unit_name).rpartition("/")[2].strip()
    if not unit:
        record.notes.append(f"{record.spelt(name)} has no {unit_name}, and was taken to be per month")
    elif unit not in ("day", "month", "year"):
        given = shown(record.fields[unit_name])
        record.faults.append(f"{record.spelt(unit_name)} is {given}, but must be $/day, $/month or $/year")
    key = f"per_{unit or 'month'}"
    # A yearly minimum holds beside a shorter one. Any other pair states one charge twice.
    for own in older:
        is_beside = "per_year" in older_names and (own == "per_year") != (key == "per_year")
        if not is_beside and (own, older[own]) != (key, amount):
            cause = f"and {record.spelt(name)} state one charge, but differ. List one of them under tariff.ignore"
            record.faults.append(f"{record.spelt(older_names[own])} {cause}")
    return older | {key: amount}


def _add_history(charges: list[dict[str, Any]], spec: TariffFile) -> None:
    by_name = {charge["name"]: charge for charge in charges}
    for name, peak_kw in spec.peak_so_far_kw.items():
        if name not in by_name:
            cause = f"is no demand charge of this tariff. {did_you_mean(name, by_name)}"
            raise Faults([(("tariff", "peak_so_far_kw", name), cause)])
        by_name[name]["peak_so_far_kw"] = peak_kw
    ratchets = [charge["ratchet"] for charge in charges if "ratchet" in charge]
    if spec.earlier_peaks_kw and not ratchets:
        raise Faults([(("tariff", "earlier_peaks_kw"), "has no effect, since the tariff has no ratchet")])
    for ratchet in ratchets if spec.earlier_peaks_kw else ():
        ratchet["earlier_peaks_kw"] = spec.earlier_peaks_kw
