"""Columns that the scenario describes, their records, and the keys that refusals offer."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pvsize
from pvsize.core.errors import InputError
from pvsize.inputs.profiles import read_profile
from pvsize.inputs.scenario.profile_spec import ProfileSpec
from tests.profiles.samples import (
    centre_of_sun,
    day,
    hours_of,
    meter,
    meter_kw,
    read,
    stamps_from,
    sun_at,
    sun_day,
    warned,
)

STAMPS = stamps_from("2023-06-14", 2, "30min")
KW = meter_kw(96)


def metered(stamps=STAMPS, **columns):
    return pd.DataFrame({"timestamp": stamps} | columns)


def codes(profile):
    return {warning.code for warning in profile.warnings}


def used(profile, field, curve="demand"):
    choice = getattr(next(each for each in profile.records if each.curve == curve), field)
    return choice.value, choice.basis, choice.source


def pasted(folder, table, solar=None, price=None, **keys):
    """The profile by the lines that end its refusal, through the scenario's own YAML reader."""
    with pytest.raises(InputError, match="These keys read it") as refused:
        read(folder, table, solar, price=price, **keys)
    files = {"path": "demand.csv"}
    files |= {} if solar is None else {"solar_path": "sun.csv"}
    files |= {} if price is None else {"price_path": "price.csv"}
    (folder / "base.yaml").write_text(yaml.safe_dump({"feeder": {}, "profile": files | keys}))
    lines = str(refused.value).partition("\nprofile:\n")[2]
    (folder / "pasted.yaml").write_text(f"extends: base.yaml\nprofile:\n{lines}\n", "utf-8")
    return read_profile(pvsize.load_scenario(folder / "pasted.yaml").profile)


@st.composite
def odd_files(draw):
    """A meter's file of `KW` with some oddities, and the description that says it all."""
    unit, factor = draw(st.sampled_from([("kW", 1), ("kWh", 0.5), ("W", 1000), ("MWh", 5e-4)]))
    sign, mark = draw(st.sampled_from([1, -1])), draw(st.sampled_from(".,"))
    form = draw(st.sampled_from(["%Y-%m-%d %H:%M", "%d%b%Y:%H:%M:%S", "%Y年%m月%d日 %H時%M分"]))
    name = draw(st.sampled_from(["Volume", "null", 'P: {b} #1, "x"', "Мощность", "1.10"]))
    where_unit = draw(st.sampled_from(["header", "title", "column", "nowhere"]))
    header = f"{name} [{unit}]" if where_unit == "header" else name
    cells = [f"{value:.8f}".replace(".", mark) for value in KW * factor * sign]
    table = pd.DataFrame({"When": STAMPS.strftime(form), header: cells})
    keys = {"header": header, "unit": unit, "scale": sign, "decimal": mark, "time_format": form}
    if where_unit == "column":
        table["Unit"] = unit
    if draw(st.booleans()):
        other = table.assign(**{header: cells[::-1], "Register": "Injection"})
        table = pd.concat([other, table.assign(Register="Offtake")]).sort_index(kind="stable")
        keys["where"] = {"Register": "Offtake"}
    title = f"Unit;{unit}\n" * (where_unit == "title")
    return title + table.to_csv(sep=";", index=False), keys, where_unit != "nowhere"


@settings(max_examples=15)
@given(odd_files())
def test_any_layout_is_read_as_described_and_never_misread_in_silence(tmp_path_factory, odd):
    (text, keys, has_unit), folder = odd, tmp_path_factory.mktemp("odd")
    told = read(folder, text, sun_day(), columns={"demand": keys}, demand_base_kw=2000)
    assert_allclose(told.demand, KW / 2000)
    assert_allclose(told.hour, hours_of(STAMPS))
    try:
        untold = read(folder, text, sun_day(), demand_base_kw=2000)
    except InputError:
        untold = pasted(folder, text, sun_day(), demand_base_kw=2000)
    assert_allclose(untold.demand / untold.demand.max(), KW / 1500)
    assert_allclose(untold.hour, told.hour)
    if has_unit:
        assert_allclose(untold.demand, told.demand)
    else:
        assert warned(untold, "has no unit") or warned(untold, "taken as the nominal load")


TWO = {"North kW": KW, "South kW": KW[::-1]}
EARLY = stamps_from("2023-06-04", 2, "30min")
STRAY = metered(STAMPS[9:10] + pd.Timedelta(minutes=7), kW=900)
REFUSED = {
    "two candidates": (metered(**TWO), {}),
    "tariffs that take turns": (metered(Day_kW=KW * (KW > 1000), Night_kW=KW * (KW <= 1000)), {}),
    "tables side by side": (
        pd.concat([metered(STAMPS[::48], kW=[5, 6]), metered(kW=KW)], axis=1),
        {},
    ),
    "two headers of one curve": (metered(load=KW, demand=KW[::-1]), {}),
    "a misspelt header": (metered(**TWO), {"columns": {"load": "Nord"}}),
    "a position past the end": (metered(**TWO), {"columns": {"demand": {"position": 9}}}),
    "an unknown unit": (metered(**{"demand (L1)": KW}), {}),
    "too large for per unit": (metered(demand=KW / 100), {}),
    "a base that is far too small": (metered(kW=KW), {"demand_base_kw": 2}),
    "amperes with a base": (metered(amps=KW), {"demand_base_kw": 2000}),
    "percent": (metered(demand=[f"{kw / 15:.6f} %" for kw in KW]), {}),
    "either order of dates": (metered(EARLY.strftime("%m/%d/%Y %H:%M"), kW=KW), {}),
    "the wrong order of dates": (
        metered(EARLY.strftime("%m/%d/%Y %H:%M"), kW=KW),
        {"date_order": "dmy"},
    ),
    "a date with words": (metered(STAMPS.strftime("%d de %m de %Y a las %H.%M"), kW=KW), {}),
    "thousands or decimals": (metered(kW=KW / 500).to_csv(sep="\t", float_format="%.3f"), {}),
    "two days without times": (pd.DataFrame({"kW": [*KW, *KW[:24]]}), {}),
    "a stray sample": (pd.concat([metered(kW=KW), STRAY]).sort_values("timestamp"), {}),
}


@pytest.mark.parametrize("case", REFUSED)
def test_the_lines_that_end_a_refusal_read_the_file(tmp_path, case):
    table, keys = REFUSED[case]
    assert_allclose(pasted(tmp_path, table, sun_day(), **keys).demand[:96], KW / 1500, atol=1e-3)


def test_several_faults_are_settled_at_once(tmp_path):
    stamps = stamps_from("2023-06-01", 2, "30min").strftime("%d/%m/%Y %H:%M")
    kinds = [metered(stamps, Kind=kind, A_kW=-KW, B_kW=KW[::-1]) for kind in ("Export", "Import")]
    profile = pasted(tmp_path, pd.concat([kinds[0].assign(A_kW=-1), kinds[1]]), sun_day())
    assert_allclose(profile.demand, KW / 1500)
    assert profile.day[-1] == "2023-06-02"
    assert used(profile, "column")[0] == "A_kW times -1 where Kind is Import"


def test_refusals_of_the_other_files_end_in_lines_too(tmp_path):
    prices = metered(Node="A", MW=KW / 20, Cost=KW)
    prices = pd.concat([prices, prices.assign(Node="B", MW=1)])
    profile = pasted(tmp_path, meter(STAMPS), sun_day(), prices, columns={"price": "MW"})
    assert_allclose(profile.import_price, KW / 20_000)
    sun = metered(STAMPS.tz_localize("UTC"), solar=sun_at(hours_of(STAMPS) + 0.25))
    assert centre_of_sun(pasted(tmp_path, meter(STAMPS), sun)) == pytest.approx(12)
    seasons = pd.concat([day(Saison=name, demand=n / 4) for n, name in enumerate("AB", 1)])
    assert_allclose(pasted(tmp_path, seasons).demand, np.repeat([0.25, 0.5], 24))


def test_a_zone_is_offered_whose_clocks_change_as_the_files_do(tmp_path):
    stamps = stamps_from("2023-11-04", 3, zone="America/Denver")
    number = pd.Series(1, stamps).groupby(stamps.date).cumsum().to_numpy()
    table = pd.DataFrame({"date": stamps.date, "period": number, "kW": KW[:73]})
    assert_allclose(pasted(tmp_path, table, sun_day(), timezone="UTC").hour, hours_of(stamps))


def test_no_lines_are_offered_that_would_not_read_the_file(tmp_path):
    with pytest.raises(InputError, match=r"would still be refused: .*cover 5 h") as refused:
        read(tmp_path, metered(**TWO)[:10], sun_day())
    assert "profile:" not in str(refused.value)
    with pytest.raises(InputError, match=r"set profile\.solar_path$"):
        read(tmp_path, metered(demand_kw=KW, temperature=KW / 50))


def test_a_sheet_is_offered_by_its_name(tmp_path):
    book = openpyxl.Workbook()
    for name, level in (("North", 0.25), ("South", 0.5)):
        sheet = book.create_sheet(name)
        for row in [["hour", "demand", "solar"], *([hour, level, 0.1] for hour in range(24))]:
            sheet.append(row)
    book.save(path := tmp_path / "day.xlsx")
    with pytest.raises(InputError, match=r"demand: \{sheet: North\}$"):
        read_profile(ProfileSpec(path=path))
    spec = ProfileSpec(path=path, columns={"demand": {"sheet": "South"}})
    assert_allclose(read_profile(spec).demand, 0.5)


@pytest.mark.parametrize("stamped_at", ["start", "end"])
@pytest.mark.parametrize("order", [1, -1])
def test_registers_of_two_tariffs_add_up(tmp_path, stamped_at, order):
    stamps = STAMPS.append(STAMPS[-1:] + pd.Timedelta(minutes=30))
    is_day = np.arange(96) % 48 > 14
    kwh = {
        name: np.append(0, KW * on / 2).cumsum() + 7e4
        for name, on in (("T1", is_day), ("T2", ~is_day))
    }
    column = {"header": "T1", "plus": ["T2"], "unit": "kWh", "cumulative": True}
    table = metered(stamps, **kwh).drop(index=40)[::order]
    profile = read(tmp_path, table, sun_day(), columns={"demand": column}, stamped_at=stamped_at)
    demand = profile.demand[stamped_at == "end" :][:96]
    assert_allclose(np.delete(demand, [39, 40]), np.delete(KW, [39, 40]) / 1500)
    assert warned(profile, "3 of 97 periods have no demand")


def test_a_register_is_offered_its_key(tmp_path):
    table = metered(kWh=np.append(0, KW[:-1] / 2).cumsum())
    assert_allclose(pasted(tmp_path, table, sun_day()).demand[:95], KW[:95] / 1500)


def test_two_curves_from_one_column(tmp_path):
    sun = sun_at(hours_of(STAMPS))
    table = pd.concat([metered(Kind="PV", kW=40 * sun), metered(Kind="Load", kW=KW)])
    columns = {
        c: {"header": "kW", "where": {"Kind": k}} for c, k in (("demand", "load"), ("solar", "PV"))
    }
    profile = read(tmp_path, table, columns=columns, solar_base_kw=50)
    assert_allclose([profile.demand, profile.solar], [KW / 1500, sun * 0.8])
    assert used(profile, "column", "solar") == ("kW where Kind is PV", "stated", "scenario")
    with pytest.raises(InputError, match="where Kind is PV have other times"):
        read(tmp_path, table[2:], columns=columns)


def test_a_date_and_a_time_in_two_columns_share_a_format(tmp_path):
    ends = [f"{minutes // 60:02}{minutes % 60:02}" for minutes in np.arange(96) % 48 * 30 + 30]
    table = pd.DataFrame({"a": STAMPS.strftime("%y%j"), "b": ends, "kW": KW})
    profile = read(tmp_path, table, sun_day(), columns={"demand": {"time_format": "%y%j %H%M"}})
    assert_allclose([profile.demand, profile.hour], [KW / 1500, hours_of(STAMPS)])


def test_the_time_column_of_one_file_by_its_position(tmp_path):
    prices = pd.DataFrame(
        {"issued": STAMPS - pd.Timedelta(hours=5), "due": STAMPS, "price": KW / 1e4}
    )
    columns = {"price_timestamp": {"position": 2}}
    profile = read(tmp_path, meter(STAMPS), sun_day(), price=prices, columns=columns)
    assert_allclose(profile.import_price, KW / 1e4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": {"Kind": "Gas"}}, "no row has 'gas'; there are 'Power'"),
        ({"where": {"Sort": "Gas"}}, "'where' names 'Sort'"),
        ({"plus": ["West"]}, "'plus' names 'West'"),
        ({"plus": ["MW"]}, "in 'kw', but 'MW' is in 'mw'"),
        ({"decimal": ","}, "line 2.*does not have the decimal mark"),
        ({"time_format": "%d.%m.%Y"}, "no cell fits"),
        ({"timezone": "Rom"}, r"profile\.columns\.demand\.timezone.*Europe/Rome"),
    ],
)
def test_a_description_that_does_not_fit_is_refused(tmp_path, keys, message):
    table = metered(Kind="Power", kW=KW, MW=KW / 1000)
    with pytest.raises(InputError, match=message):
        read(tmp_path, table, sun_day(), columns={"demand": {"header": "kW"} | keys})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("{scale: 0}", r"demand\.scale: must not be 0"),
        ("{position: 0}", r"demand\.position: must be at least 1"),
        ("{decimal: comma}", r"demand\.decimal: must be '\.' or ','"),
        ("{units: kW}", "did you mean 'unit'"),
        ("{time_format: DD.MM.YYYY}", "must give a whole date"),
        ("{time_format: '%Q'}", "'%Q' is not a code"),
        ("{step_min: 7}", "does not divide a day"),
        ("[a, b]", "must be text"),
    ],
)
def test_a_bad_key_is_named_with_its_line(tmp_path, keys, message):
    text = f"feeder: {{}}\nprofile:\n  path: a.csv\n  columns:\n    demand: {keys}\n"
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=f"line 5.*{message}"):
        pvsize.load_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("title", "kw"),
    [
        ("UOM,kWh", 2), ("Values in W", 1e-3), ("Unit: MW", 1e3), ("Demand [MWh]", 2e3),
        ("Contracted power,50 kW", None), ("Peak (MW),7", None), ("Name,John W", None),
        ("Energy in kWh\nPower in MW", None),
    ],
)  # fmt: skip
def test_a_unit_above_the_header(tmp_path, title, kw):
    text = f"{title}\n" + metered(Consumption=KW / (kw or 1)).to_csv(index=False)
    profile = read(tmp_path, text, sun_day(), demand_base_kw=2000)
    assert_allclose(profile.demand, KW / 2000)
    assert used(profile, "unit")[1:] == (("stated", "title") if kw else ("assumed", "values"))
    assert ("power_unit_assumed" in codes(profile)) == (kw is None)


def test_only_pvsizes_own_format_is_per_unit_without_a_warning(tmp_path):
    own = metered(demand=KW / 2000, solar=0.5, price=0.1)
    assert not {"per_unit_assumed", "price_unit_assumed"} & codes(read(tmp_path, own))
    apart = read(tmp_path, own.iloc[:, :2], own.iloc[:, [0, 2]], price=own.iloc[:, [0, 3]])
    for curve in ("demand", "solar", "import_price"):
        assert used(apart, "unit", curve)[1] == "assumed"
        assert warned(apart, f"profile.columns.{curve}.unit settles it")


LOCAL = stamps_from("2023-01-14", 2, "30min", "America/Los_Angeles")
IN_UTC, NAIVE = LOCAL.tz_convert("UTC"), LOCAL.tz_localize(None)


@pytest.mark.parametrize(
    "times",
    [
        {"utc_timestamp": IN_UTC, "other": LOCAL},
        {"time": IN_UTC, "Local Time": NAIVE},
        {"HourUTC": IN_UTC.tz_localize(None), "HourCA": NAIVE},
        {"Time (PT)": NAIVE, "Time (UTC)": IN_UTC.tz_localize(None)},
        {"INTERVALSTARTTIME_GMT": IN_UTC, "OPR_DT": LOCAL.date},
    ],
    ids=lambda times: ",".join(times),
)
def test_local_time_beside_utc_carries_the_one_day_files(tmp_path, times):
    tariff = pd.DataFrame({"hour": range(24), "price": np.arange(24) / 100})
    profile = read(tmp_path, pd.DataFrame(times | {"kW": KW}), sun_day(), price=tariff)
    assert_allclose([profile.demand, profile.hour], [KW / 1500, hours_of(LOCAL)])
    assert_allclose(profile.import_price, profile.hour // 1 / 100)


@pytest.mark.parametrize("other", [{}, {"until": IN_UTC + pd.Timedelta(minutes=30)}])
def test_utc_alone_is_not_taken_for_local_time_in_silence(tmp_path, other):
    table = metered(IN_UTC, kW=KW, **other)
    assert warned(read(tmp_path, table, sun_day()), "share one clock, UTC; profile.timezone")
    told = read(tmp_path, table, sun_day(), timezone="America/Los_Angeles")
    assert_allclose(told.hour, hours_of(LOCAL))
    assert "clock_shared" not in codes(told)


@pytest.mark.parametrize(
    ("title", "keys", "source"),
    [("All times are in UTC\n", {}, "title"), ("", {"timezone": "UTC"}, "scenario")],
)
def test_stamps_in_utc_that_do_not_say_so(tmp_path, title, keys, source):
    text = title + metered(IN_UTC.tz_localize(None), kW=KW).to_csv(index=False)
    profile = read(tmp_path, text, sun_day(), columns={"demand": keys}, timezone="UTC-8")
    assert_allclose(profile.hour, hours_of(LOCAL))
    assert used(profile, "clock") == ("UTC", "stated", source)


def test_a_file_that_starts_in_mid_day_does_not_show_where_its_stamps_stand(tmp_path):
    table = metered(kW=KW)[20:]
    assert warned(read(tmp_path, table, sun_day()), "profile.stamped_at settles it")
    told = read(tmp_path, table, sun_day(), stamped_at="end")
    assert used(told, "stamped_at") == ("end", "stated", "scenario")
    assert (told.hour[0], "stamps_assumed" in codes(told)) == (9.5, False)
    assert "stamps_assumed" in codes(read(tmp_path, metered(kW=KW)[:49], sun_day()))


@pytest.mark.parametrize("counter", ["OPR_HR", "Nr"])
def test_a_counter_is_never_a_price(tmp_path, counter):
    prices = metered(
        **{counter: np.arange(96) // (2 if counter == "OPR_HR" else 1) % 48 + 1, "MW": KW / 20}
    )
    profile = pasted(tmp_path, meter(STAMPS), sun_day(), prices)
    assert_allclose(profile.import_price, KW / 20_000)


def test_remarks_are_passed_over_but_not_cells_that_slipped(tmp_path):
    lines = metered(kW=KW, status="ok").to_csv(index=False).splitlines()
    lines[9] += ",meter replaced"
    lines.insert(20, "Type of readings: electricity, provisional, in part estimated")
    assert_allclose(read(tmp_path, "\n".join(lines), sun_day()).demand, KW / 1500)
    lines[5] = lines[5].replace(".", ",")
    with pytest.raises(InputError, match="line 6: 4 cells"):
        read(tmp_path, "\n".join(lines), sun_day())


def test_a_streams_rows_of_a_nem12_file_can_be_chosen(tmp_path):
    def stream(suffix, kwh):
        return [f"200,N1,E1E2,1,{suffix},,7,KWH,30,", f"300,20230614,{','.join(map(str, kwh))},A"]

    text = "\n".join([*stream("E1", KW[:48]), *stream("E2", KW[48:])])
    first = read(tmp_path, text, sun_day(), demand_base_kw=4000)
    assert warned(first, "profile.columns.demand.where")
    columns = {"demand": {"where": {"Suffix": "E2"}}}
    second = read(tmp_path, text, sun_day(), columns=columns, demand_base_kw=4000)
    assert_allclose([*first.demand, *second.demand], KW / 2000)
