"""A net's lines, transformers, impedances and switches, by pandapower's element models."""

import cmath
import math
from typing import Any

from pvsize.core.coded import Coded
from pvsize.inputs.feeders.pandapower.options import options_of
from pvsize.inputs.feeders.pandapower.rows import Element, elements
from pvsize.network.builder import FeederBuilder

# Converters write such figures where a branch has no rating.
UNRATED_AMPERES = 1e6
_SWITCH_R_OVER_X = 2.0  # runpp's default
_PER_KELVIN = 0.004  # of a line's resistance, likewise
_IDLE_TAP = Coded(
    "tap_without_effect",
    "an off-neutral tap has no effect, here as in runpp, until its tap_changer_type and tap_side "
    "are set",
)


def add_branches(builder: FeederBuilder, net: Any) -> None:
    switches = list(elements(net, builder.file, "switch"))
    opened = {
        (switch.get("et"), switch.get("element"), switch.bus())
        for switch in switches
        if not switch.get("closed", True)
    }
    rated: dict[tuple[str, int, str], float] = {}  # the weakest switch at each end of an element
    for switch in switches:
        at = switch.get("et"), switch.get("element"), switch.bus()
        rated[at] = min(rated.get(at, math.inf), _switch_rating(switch))
    has_stubs = not options_of(net).get("neglect_open_switch_branches")
    for table, switch_type, columns, model in (
        ("line", "l", ("from_bus", "to_bus"), _line),
        ("trafo", "t", ("hv_bus", "lv_bus"), _transformer),
        ("impedance", "", ("from_bus", "to_bus"), _impedance),
    ):
        for branch in elements(net, builder.file, table):
            in_service = [branch.bus(end) for end in columns if branch.bus_in_service(end)]
            live = [bus for bus in in_service if (switch_type, branch.index, bus) not in opened]
            if not branch.in_service or (table != "line" and len(in_service) < 2):
                live = []
            if len(live) < len(in_service) and not has_stubs:
                live = []
            start, end = map(branch.bus, columns)
            values = model(branch)
            turns = (
                values["tap"] * branch.bus_kv("hv_bus") / branch.bus_kv("lv_bus")
                if table == "trafo"
                else 1
            )
            values["i_max_a"] = min(
                values.get("i_max_a", math.inf),
                rated.get((switch_type, branch.index, start), math.inf) * turns,
                rated.get((switch_type, branch.index, end), math.inf),
            )
            builder.add_branch(
                start,
                end,
                **values,
                closed=len(live) == 2,
                live_end=live[0] if len(live) == 1 else None,
                place=branch.place,
                elements=(branch.place,),
            )
    for trafo in elements(net, builder.file, "trafo"):
        if trafo.in_service and any(_is_idle_tap(trafo, changer) for changer in ("tap", "tap2")):
            builder.note(_IDLE_TAP, trafo.place)
    r_over_x = options_of(net).get("switch_rx_ratio", _SWITCH_R_OVER_X)
    for switch in switches:
        if switch.get("et") == "b":
            x_ohm = switch.number("z_ohm", 0) / math.hypot(1, r_over_x)
            builder.add_branch(
                switch.bus(),
                switch.bus("element"),
                r_over_x * x_ohm,
                x_ohm,
                i_max_a=_switch_rating(switch),
                closed=bool(switch.get("closed", True))
                and switch.bus_in_service()
                and switch.bus_in_service("element"),
                place=switch.place,
                elements=(switch.place,),
            )


def _switch_rating(switch: Element) -> float:
    amperes = 1e3 * switch.number("in_ka", 0)
    return amperes if 0 < amperes < UNRATED_AMPERES else math.inf


def _line(line: Element) -> dict[str, Any]:
    km, circuits = line.number("length_km"), line.positive("parallel", 1)
    farads = 1e-9 * line.number("c_nf_per_km", 0)
    per_km = complex(1e-6 * line.number("g_us_per_km", 0), 2 * math.pi * line.net.f_hz * farads)
    warmer = 1.0
    if options_of(line.net).get("consider_line_temperature"):
        above = line.number("temperature_degree_celsius") - 20
        warmer += line.number("alpha", _PER_KELVIN) * above
    return {
        "length_km": km,
        "r_ohm": line.number("r_ohm_per_km") * warmer * km / circuits,
        "x_ohm": line.number("x_ohm_per_km") * km / circuits,
        "siemens": per_km * km * circuits,
        "i_max_a": _rating(line, 1e3 * line.number("max_i_ka", 0)),
    }


def _transformer(trafo: Element) -> dict[str, Any]:
    step = trafo.tabulated("tap_dependency_table", "trafo_characteristic_table", "tap_pos")
    kv, shift = _tapped_voltages(trafo, step)
    mva = trafo.positive("sn_mva") * trafo.positive("parallel", 1)
    vk, vkr = (_at_tap(trafo, step, column) / 100 for column in ("vk_percent", "vkr_percent"))
    if abs(vkr) > abs(vk):
        raise trafo.error("vkr_percent exceeds vk_percent")
    core = trafo.number("pfe_kw", 0) / 1e3 / trafo.positive("sn_mva")
    magnetising = math.sqrt(max((trafo.number("i0_percent", 0) / 100) ** 2 - core**2, 0))
    base_ohm = kv["lv"] ** 2 / mva
    ohms = complex(vkr, math.copysign(math.sqrt(vk**2 - vkr**2), vk)) * base_ohm
    siemens = complex(core, -magnetising) / base_ohm
    if options_of(trafo.net).get("trafo_model", "t") == "t":
        tee_to_pi = 1 + ohms * siemens / 4
        ohms, siemens = ohms * tee_to_pi, siemens / tee_to_pi
    # Each winding keeps its rated current, so a tap that removes turns from one lowers the rating.
    rated_kv = max(trafo.positive("vn_lv_kv"), trafo.positive("vn_hv_kv") * kv["lv"] / kv["hv"])
    if options_of(trafo.net).get("trafo_loading") == "power":
        rated_kv = trafo.bus_kv("lv_bus")
    amperes = 1e3 * trafo.positive("sn_mva") / (math.sqrt(3) * rated_kv)
    return {
        "r_ohm": ohms.real if vkr < 0 else max(ohms.real, 0),
        "x_ohm": ohms.imag,
        "siemens": siemens,
        "tap": kv["hv"] / kv["lv"] * trafo.bus_kv("lv_bus") / trafo.bus_kv("hv_bus"),
        "shift_deg": shift,
        "transformer_kva": 1e3 * mva,
        "i_max_a": _rating(trafo, amperes),
    }


def _tapped_voltages(trafo: Element, step: Element | None) -> tuple[dict[str, float], float]:
    """The windings' voltages at the present tap positions, and the phase shift."""
    kv = {side: trafo.positive(f"vn_{side}_kv") for side in ("hv", "lv")}
    shift = trafo.number("shift_degree", 0)
    for changer in ("tap", "tap2"):
        side, kind = trafo.get(f"{changer}_side"), trafo.get(f"{changer}_changer_type")
        neutral = trafo.number(f"{changer}_neutral", math.nan)
        steps = trafo.number(f"{changer}_pos", math.nan) - neutral
        boost = steps * trafo.number(f"{changer}_step_percent", 0) / 100
        degrees = trafo.number(f"{changer}_step_degree", 0)
        if step and changer == "tap":
            ratio = cmath.rect(step.number("voltage_ratio"), math.radians(step.number("angle_deg")))
        elif math.isnan(steps):
            continue
        elif kind in ("Ratio", "Symmetrical"):
            ratio = 1 + cmath.rect(boost, math.radians(degrees))
        elif kind == "Ideal":
            ratio = cmath.rect(1, math.radians(steps * degrees) or boost)
        else:
            continue
        if side in kv:
            kv[side] *= abs(ratio)
            shift += math.degrees(cmath.phase(ratio)) * (1 if side == "hv" else -1)
    return kv, shift


def _is_idle_tap(trafo: Element, changer: str) -> bool:
    steps = trafo.number(f"{changer}_pos", 0) - trafo.number(f"{changer}_neutral", 0)
    is_tabulated = changer == "tap" and trafo.get("tap_dependency_table", False)
    is_set = trafo.get(f"{changer}_side") and (is_tabulated or trafo.get(f"{changer}_changer_type"))
    return bool(steps and trafo.number(f"{changer}_step_percent", 0) and not is_set)


def _at_tap(trafo: Element, step: Element | None, column: str) -> float:
    """From the tap's row of a table, or from a curve, as pandapower 2 stored it."""
    curve = trafo.get(f"{column}_characteristic")
    if step or curve is None or not trafo.get("tap_dependent_impedance", False):
        return (step or trafo).number(column)
    position = trafo.number("tap_pos")
    try:
        return float(trafo.net.characteristic.object.at[int(curve)](position))
    except (AttributeError, KeyError, TypeError, ValueError, NotImplementedError):
        raise trafo.error(f"characteristic {curve}, which gives {column}, cannot be read") from None


def _impedance(branch: Element) -> dict[str, Any]:
    forward = [branch.number(f"{name}_pu", 0) for name in ("rft", "xft", "gf", "bf")]
    backward = [branch.number(f"{name}_pu", 0) for name in ("rtf", "xtf", "gt", "bt")]
    if forward != backward and branch.in_service:
        raise branch.error("an impedance that differs by direction cannot be represented")
    r, x, g, b = forward
    base_ohm = branch.bus_kv("to_bus") ** 2 / branch.positive("sn_mva")
    return {"r_ohm": r * base_ohm, "x_ohm": x * base_ohm, "siemens": 2 * complex(g, b) / base_ohm}


def _rating(branch: Element, amperes: float) -> float:
    share = branch.number("df", 1) * (branch.number("max_loading_percent", 0) or 100) / 100
    amperes *= share * branch.positive("parallel", 1)
    return amperes if 0 < amperes < UNRATED_AMPERES else math.inf
