"""Each benchmark's figures as rows of the table in docs/performance.md, with their targets."""

from typing import NamedTuple

# A run may pass its time limit by this share of it and these seconds, start-up and the replay included.
LATE_SHARE, LATE_S = 0.1, 2
# Ten times the size may take this many times the time and the memory.
MOST_GROWTH = 12
# Two replays of one schedule agree to better than this share of its cost.
ROUNDING_SHARE = 1e-9


class Row(NamedTuple):
    work: str
    ours: str
    against: str
    ratio: str
    target: str
    met: bool


def duration(seconds):
    unit, size = next((unit, size) for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= size)
    return f"{seconds / (size or 1e-6):.3g} {unit}"


def faster(work, peer, ours_s, theirs_s, target):
    ratio = theirs_s / ours_s
    shown = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2f}"
    against = f"{peer}: {duration(theirs_s)}"
    return Row(work, duration(ours_s), against, f"{shown}× as fast", f"at least {target:,g}×", ratio >= target)


def slower(work, peer, ours_s, theirs_s, target):
    ratio = ours_s / theirs_s
    against = f"{peer}: {duration(theirs_s)}"
    return Row(work, duration(ours_s), against, f"{ratio:.2f}× the time", f"at most {target:.3g}×", ratio <= target)


def growth(work, time_ratio, memory_ratio, ours="", against=""):
    ratio = f"{time_ratio:.1f}× the time, {memory_ratio:.1f}× the memory"
    return Row(work, ours, against, ratio, f"at most {MOST_GROWTH}×", max(time_ratio, memory_ratio) <= MOST_GROWTH)


def spent(run):
    return f"{duration(run['seconds'])}, {run['peak_mb']:,.0f} MB"


def gap_left(run):
    return "no bound" if run["gap"] is None else f"gap {run['gap']:.3%}"


def in_solves(work, run, solve_s, most_solves, gap=None, most_mb=None):
    """`gap` is the one that the run was asked to prove."""
    solves = run["seconds"] / solve_s
    ours, target, met = spent(run), f"{most_solves:,} solves", solves <= most_solves
    if gap is not None:
        ours, target = f"{ours}, {gap_left(run)}", f"{gap:.2%} in {target}"
        met = met and run["status"] == "optimal"
    if run["status"] == "time_limit":
        ours, met = f"{ours}, at the time limit", False
    if most_mb is not None:
        target, met = f"{target} and {most_mb:,} MB", met and run["peak_mb"] <= most_mb
    return Row(work, ours, f"a pandapower solve: {duration(solve_s)}", f"{solves:,.0f} solves", target, met)


def power_flow(flow):
    ours_s, theirs_s = flow["sweep_seconds_per_case"], flow["power_grid_model_seconds_per_case"]
    yield faster("A 69-bus power flow, in batches", "power-grid-model", ours_s, theirs_s, 25)


def meshed_samples(flow):
    work = "Monte Carlo on the looped 33-bus feeder, per power flow"
    yield faster(work, "pandapower with `recycle`", flow["flow_s"], flow["pandapower_flow_s"], 80)


def simbench_week(week):
    work = f"A week of SimBench's `1-MV-rural--2-sw`, within {week['apart_pu']:.0e} p.u."
    row = faster(work, "pandapower's loop", week["ours_s"], week["pandapower_s"], 10)
    yield row._replace(target=f"{row.target}, within 1e-6 p.u.", met=row.met and week["apart_pu"] <= 1e-6)
    yield faster("The same", "that loop with `recycle`", week["ours_s"], week["recycled_s"], 10)
    day = {"gap": week["day_gap"]}
    yield Row("`exact` on its day with a battery", gap_left(day), "", "", "a bound", day["gap"] is not None)


def volt_var(day):
    work = "Monte Carlo with six volt-var plants, per day"
    yield faster(work, "a damped pandapower loop", day["sample_s"], day["pandapower_day_s"], 1000)


def three_phases(flow):
    work = f"A three-phase flow of the European feeder, in batches, within {flow['apart_pu']:.0e} p.u."
    yield faster(work, "`runpp_3ph`", flow["ours_s"], flow["pandapower_s"], 50)


def feeder_day(day):
    day_s, candidate_s, samples_s = day["pandapower_day_s"], day["candidate_s"], day["samples_10000_s"]
    yield faster("An `ieee69-chp` day, per candidate of 80", "24 pandapower solves", candidate_s, day_s, 1500)
    yield slower("The same", "its sweep alone", candidate_s, day["sweep_s"], 2.5)
    yield slower("10,000 samples of `ieee69-chp`", "pandapower on 20 samples", samples_s, 20 * day_s, 1)
    yield slower("100,000 samples", "10,000 samples", day["samples_100000_s"], samples_s, 11)
    for objective in ("loss", "voltage"):
        work = f"`exact` on `ieee69-chp` for {objective}, gap {day[f'exact_{objective}_gap']:.2%}"
        yield slower(work, "4,000 pandapower solves", day[f"exact_{objective}_s"], 4000 * day_s / 24, 1)


def exact_at_scale(runs):
    solve_s = runs["solve_s"]
    yield in_solves("`run ieee69-chp`, whole process", runs["feeder"], solve_s, 1200, 0.0001)
    yield in_solves("200 homes on the feeder, whole process", runs["homes_200"], solve_s, 2000, 0.0001)
    yield in_solves("2,000 homes on the feeder, whole process", runs["homes_2000"], solve_s, 20_000, 0.001, 4000)
    yield in_solves("`run vpp --controller stochastic`, whole process", runs["stochastic"], solve_s, 3000)
    yield in_solves("100 committed units, whole process", runs["units_100"], solve_s, 6000, 0.0005)

    run = runs["hurried"]
    limit_s, cost, rule_cost = run["limit_s"], run["cost"], run["rule_cost"]
    late_s, allowed_s = max(run["seconds"] - limit_s, 0), LATE_SHARE * limit_s + LATE_S
    yield Row(
        f"`--time-limit {limit_s}` on 500 homes, whole process",
        f"{spent(run)}, cost {cost:,.2f}, {gap_left(run)}",
        f"`rule`: cost {rule_cost:,.2f}",
        f"{late_s:.1f} s late",
        f"at most {allowed_s:g} s late, and no dearer",
        late_s <= allowed_s and cost <= rule_cost + ROUNDING_SHARE * abs(rule_cost),
    )


def against_pypsa(cases):
    works = {
        "units_100": "100 committed units with linear costs, to 0.05%",
        "homes_200": "200 homes on one bus, to 0.01%",
        "homes_2000": "2,000 homes on one bus, to 0.1%",
    }
    for name, work in works.items():
        ours, theirs = cases[name]["ours"], cases[name]["pypsa"]
        row = slower(f"{work}, whole process", "PyPSA", ours["seconds"], theirs["seconds"], 1)
        ours_proven = ours["status"] == "optimal"
        yield row._replace(
            ours=spent(ours) + ("" if ours_proven else f", stopped with {gap_left(ours)}"),
            against=f"PyPSA: {spent(theirs)}" + ("" if theirs["status"] == "optimal" else ", stopped unproven"),
            met=row.met and ours_proven,
        )


def many_homes(commands):
    for command, sizes in commands.items():
        work, few = f"`{command}` on 2,000 homes, whole process", f"200 homes: {spent(sizes['few'])}"
        yield growth(work, sizes["time_ratio"], sizes["memory_ratio"], spent(sizes["many"]), few)


def hospital_year(year):
    data = "public" if year["public_data"] else "stand-in"
    yield slower(f"A hospital's year on {data} data, whole process", "PyPSA", year["ours_s"], year["pypsa_s"], 1 / 3)


def tariff_year(ways):
    for way, label in (("whole_process", "whole process"), ("in_process", "in a running process")):
        times_s = dict(ways[way])
        flat_s = times_s.pop("flat")
        for name, seconds in times_s.items():
            record = "an invented URDB record" if name == "invented" else f"`{name}.json`"
            yield slower(f"A year with a battery on {record}, {label}", "a flat price", seconds, flat_s, 2)


def start_up(times):
    yield slower("`run` on the `init` site, whole process", "release 1.0", times["now_s"], times["release_s"], 1)


def against_release(scenarios):
    for name, times in scenarios.items():
        yield slower(f"A candidate of `{name}`", "release 1.0", times["now_s"], times["release_s"], 1)


def optimisers(search):
    yield faster("MRFO on a cheap function", "mealpy", search["mrfo_s"], search["mrfo_mealpy_s"], 20)
    yield faster("Firefly on a cheap function", "niapy", search["fa_s"], search["fa_niapy_s"], 20)


def search_time(searches):
    for name, own in searches.items():
        work = f"`{name}` on `{own['site']}`, the worse of two days"
        yield slower(work, "`decoder=direct`", own["structured_s"], own["direct_s"], 2)


def two_cores(cores):
    memory_mb = cores["montecarlo_1_mb"]
    yield Row("200,000 samples, peak memory", f"{memory_mb:.0f} MB", "", "", "under 1,000 MB", memory_mb < 1000)
    for command in ("montecarlo", "compare"):
        work = f"`{command}` on two workers, whole process"
        yield faster(work, "one", cores[f"{command}_2_s"], cores[f"{command}_1_s"], 1.7)


def scaling(sizes):
    for size in ("steps", "assets", "buses"):
        yield growth(f"Simulating ten times the {size}", sizes[f"{size}_time"], sizes[f"{size}_memory"])


def wide_file(wide):
    yield slower("Loading a file of 4,000 series", "400 series", wide["wide_s"], wide["narrow_s"], MOST_GROWTH)


# By the name of the script that measures them, in the table's order.
def closed_loop(loop):
    work = "10,000 samples of `ieee69-chp` under a policy"
    yield slower(work, "a fixed plan", loop["policy_s"], loop["plan_s"], 3)
    work = "A year of hours, stepped with three inputs in each"
    yield slower(work, "a tenth of it", loop["year_s"], loop["tenth_s"], MOST_GROWTH)


def outages(figures):
    work = "8,760 outages of 72 h at the hospital, whole process"
    yield slower(work, "its `run`", figures["outage"]["seconds"], figures["run"]["seconds"], 1)


def sizing(year):
    data, theirs_s = "public" if year["public_data"] else "invented", year["oemof"]["seconds"]
    work = f"`size` on a district-heating year of {data} data, whole process"
    yield faster(work, "oemof.solph on HiGHS", year["default"]["seconds"], theirs_s, 3)
    yield faster("The same with `--solver HIGHS`", "oemof.solph on HiGHS", year["highs"]["seconds"], theirs_s, 3)


ROWS = {
    "power_flow": power_flow,
    "meshed_samples": meshed_samples,
    "simbench_week": simbench_week,
    "volt_var": volt_var,
    "three_phases": three_phases,
    "feeder_day": feeder_day,
    "exact_at_scale": exact_at_scale,
    "against_pypsa": against_pypsa,
    "many_homes": many_homes,
    "hospital_year": hospital_year,
    "sizing": sizing,
    "outages": outages,
    "closed_loop": closed_loop,
    "tariff_year": tariff_year,
    "start_up": start_up,
    "against_release": against_release,
    "optimisers": optimisers,
    "search_time": search_time,
    "two_cores": two_cores,
    "scaling": scaling,
    "wide_file": wide_file,
}
