"""Calling a policy once per step, for all lanes of a model."""

import zlib
from typing import Any

import numpy as np

from hearthgrid.assets.billing.meter import CREDIT
from hearthgrid.assets.kit.arrays import Array
from hearthgrid.controllers.policies import Policy, PolicyFunction, described
from hearthgrid.networks.power_flow import Engine
from hearthgrid.sim.building import stop_plants
from hearthgrid.sim.closed_loop import LaneModel
from hearthgrid.sim.errors import InputError, did_you_mean
from hearthgrid.sim.observation import Observation, Observer
from hearthgrid.sim.replay import Outcome
from hearthgrid.sim.schedule import Schedule


class SameInAllLanes(np.ndarray[Any, Any]):
    """`step` and `time` have an entry for each lane, like the rest, and also serve as the one value that they hold."""

    def _one(self) -> Any:
        values = np.asarray(self).ravel()
        if not values.size or (values != values[0]).any():
            raise ValueError("the lanes differ here, so there is no one value. Use numpy.where")
        return values[0].item()

    def __bool__(self) -> bool:
        return bool(self._one())

    def __int__(self) -> int:
        return int(self._one())

    def __float__(self) -> float:
        return float(self._one())

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self._one())

    def __index__(self) -> int:
        return range(self._one()).stop


class PolicyObservation(Observation):
    """Each value is the policy's own copy, with one entry per lane."""

    lanes: int
    memory: dict[Any, Any]
    """For the policy's own use. It is empty at step 0, and then stays with these lanes."""
    rng: np.random.Generator
    """It depends on the seed and on the block of samples alone."""


def _table(model: LaneModel, hidden: set[str]) -> dict[str, Any]:
    step, seen = model.next_step, {key: values for key, values in model.seen().items() if key not in hidden}
    table = np.empty((len(seen), model.lanes))
    for row, values in zip(table, seen.values(), strict=True):
        row[:] = values
    when = {"step": step, "time": model.clock.label(step)}
    shared = {key: np.full(model.lanes, value).view(SameInAllLanes) for key, value in when.items()}
    return shared | dict(zip(seen, table, strict=True))


def _hidden(model: LaneModel) -> set[str]:
    """A credit from net metering is valued at the month's mean price, which would betray a sample's later prices."""
    uncertain = model.site.uncertainty.series_keys
    return {f"{key.rpartition('.')[0]}.{CREDIT}" for key in uncertain if key.endswith(".buy_price_per_kwh")}


def run_policy(model: LaneModel, policy: Policy, function: PolicyFunction, seed: int, first: int | None = None) -> None:
    """Take the model to its end. `first` is the number of its first sample, unless it lives the forecast."""
    rng = np.random.default_rng([seed, 0 if first is None else first + 1, zlib.crc32(b"policy")])
    required = [column for column, (device, key) in model.columns.items() if key not in device.optional]
    memory: dict[Any, Any] = {}
    hidden = _hidden(model)
    try:
        for step in range(model.clock.steps):
            seen = PolicyObservation(_table(model, hidden), step, model.clock, model.observer.forecasts)
            seen.lanes, seen.memory, seen.rng = model.lanes, memory, rng
            subject = f"step {step}: {'the policy' if policy.name == 'policy' else f'policy {policy.name}'}"
            try:
                answer = function(seen)
            except (Exception, SystemExit) as error:
                raise InputError(f"{subject} raised {described(error)}{_hint(error, seen)}") from error
            model.advance(_checked(answer, model, required, subject, first))
    finally:
        stop_plants(model, model.site)


def _hint(error: BaseException, seen: Observation) -> str:
    key = error.args[0] if isinstance(error, KeyError) and error.args else None
    if isinstance(key, str) and "." in key and key not in seen:
        return f". {did_you_mean(key, seen)}"
    if any(words in str(error) for words in ("truth value of an array", "converted to Python scalars")):
        return ". Each value has one entry per lane, so use numpy.where for if, and numpy.minimum for min"
    return ""


def _checked(answer: Any, model: LaneModel, required: list[str], subject: str, first: int | None) -> dict[str, Array]:
    if not hasattr(answer, "items"):
        raise InputError(f"{subject} returned {_shown(answer)}, but must return a mapping from columns to setpoints")
    setpoints = {}
    for column, given in answer.items():
        if column not in model.columns:
            raise InputError(
                f"{subject} set {column}, which is no setpoint. {did_you_mean(str(column), model.columns)}"
            )
        values = setpoints[column] = _numbers(given, model.lanes, f"{subject} set {column} to")
        is_switch = model.columns[column][1] == "on"
        if not (fits := (values == 0) | (values == 1) if is_switch else np.isfinite(values)).all():
            lane = int(np.argmin(fits))
            where = f" in sample {first + lane}" if first is not None and values.ndim else ""
            expected = "0 or 1" if is_switch else "a finite number"
            raise InputError(f"{subject} set {column} to {values.flat[lane]:g}{where}, but it must be {expected}")
    if missing := [column for column in required if column not in setpoints]:
        raise InputError(f"{subject} gave no setpoint for {', '.join(missing)}")
    return setpoints


def _numbers(given: Any, lanes: int, subject: str) -> Array:
    try:
        values = np.asarray(np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else given)
    except (TypeError, ValueError, RuntimeError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{subject} {_shown(given)}, but it must be numbers")
    if values.shape not in ((), (lanes,)):
        expected = f"one number, or one for each lane: shape ({lanes},)"
        raise InputError(f"{subject} an array of shape {values.shape}, but it must be {expected}")
    return values.astype(float)


def _shown(value: Any) -> str:
    return f"{' '.join(repr(value).split()):.60}"


def on_forecast(observer: Observer, policy: Policy, function: PolicyFunction, engine: Engine, seed: int) -> Schedule:
    """What the policy orders in one lane that lives the forecast."""
    model = LaneModel(observer, 1, {}, engine)
    run_policy(model, policy, function, seed)
    return Outcome(model).schedule
