import pickle

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from pvsize import InputError, load_scenario
from pvsize.core import caps
from pvsize.core.keys.scalars import as_typed
from pvsize.inputs.scenario.yaml_file import parse_value, parse_yaml, read_yaml

MANGLED = ["007", "1.10", "no", "ON", "1_000", "0x1F", "1e3", "1:30", "true", "+5", "2024-01-01"]

words = st.text("abcxyz é:#-'\"", max_size=8).map(lambda text: "w" + text)
leaves = st.none() | st.booleans() | st.integers() | words
numbers = st.floats(allow_nan=False, allow_infinity=False)
trees = st.recursive(
    leaves | numbers,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(words, inner, max_size=4),
    max_leaves=12,
)


@given(trees, st.booleans())
def test_reads_what_pyyaml_writes(tree, flow):
    text = yaml.safe_dump({"a": tree, "again": tree}, default_flow_style=flow)
    assert parse_yaml(text, "f").data == {"a": tree, "again": tree}


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*"[]{}:,-?!&*|>'\"#%\n\t\\ a1\x85\x07", ": ", "<<", "---"])))
def test_any_text_gives_data_or_an_error_with_a_line(pieces):
    try:
        parse_yaml("".join(pieces), "f")
    except InputError as error:
        assert error.file == "f"
        assert error.place.startswith("line ")


def test_bus_names_stay_as_typed(write):
    sites = "".join(f"    {name}: {{max_kw: 5}}\n" for name in MANGLED)
    scenario = load_scenario(write(f"pv:\n  candidates: [{', '.join(MANGLED)}]\n  sites:\n{sites}"))
    assert scenario.pv.candidates == list(scenario.pv.sites) == MANGLED


@pytest.mark.parametrize(
    ("typed", "value"), [("1e-5", 1e-5), ("1E3", 1000), ("010", 10), (".5", 0.5), ("1_000", 1000)]
)
def test_numbers_are_decimal(write, typed, value):
    beta = load_scenario(write(f"beta: {typed}")).beta
    assert beta == value
    assert type(beta) is float


def test_a_spelling_survives_the_trip_to_a_worker():
    values = pickle.loads(pickle.dumps(parse_value("[007, 1.10]", "--set")))
    assert values == [7, 1.1]
    assert [as_typed(value) for value in values] == ["007", "1.10"]


def test_a_tag_runs_nothing(write, refusal, tmp_path):
    error = refusal(write(f"name: !!python/object/apply:os.mkdir ['{tmp_path}/made']"))
    assert error.place == "line 3"
    assert "not allowed" in error.cause
    assert not (tmp_path / "made").exists()


def test_merge_keys_agree_with_pyyaml():
    text = "a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc:\n  x: 9\n  <<: [*a, *b]\n"
    assert parse_yaml(text, "f").data == yaml.safe_load(text)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("a: 1\nb:\n  c: 1\n  c: 2\n", 4, "duplicate key 'c', first on line 3"),
        ("7: a\n'7': b\n", 2, "duplicate key '7'"),
        ("a:\n\tb: 1\n", 2, "tab"),
        ("a: 1\nbeta:2\nc: 3\n", 2, "space after the colon"),
        ("a: 1\nbeta = 2\n", 2, "space after the colon"),
        ("a:\n  b: 1\n   c: 2\n", 3, "indentation"),
        ('a: "C:\\data"\n', 1, "single quotes"),
        ("```yaml\na: 1\n", 1, "Markdown"),
        ("a: 1\nb: \x07\n", 2, "control character"),
        ("a: 1\n---\na: 2\n", 3, "second YAML document"),
        ("a: &a [*a]\n", 1, "no anchor"),
        ("[a]: 1\n", 1, "plain text"),
        ("a: " + "[" * 30 + "]" * 30, 1, "nested deeper"),
    ],
)
def test_broken_yaml_names_its_line_and_cause(text, line, cause):
    with pytest.raises(InputError) as caught:
        parse_yaml(text, "f")
    assert caught.value.place == f"line {line}"
    assert cause in caught.value.cause


@pytest.mark.parametrize(("copies", "cause"), [(9, "aliases expanded"), (1, "nested deeper")])
def test_aliases_count_as_if_expanded(copies, cause):
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * copies)}]" for n in range(1, 40)]
    with pytest.raises(InputError, match=cause):
        parse_yaml("\n".join(["k0: &k0 x", *levels]), "f")


def test_an_oversized_file_is_refused(write):
    with pytest.raises(InputError, match="limit is 2 MiB"):
        read_yaml(write("#" * caps.MAX_YAML_BYTES))


SAVED = "feeder:\n  path: feeder.csv\nprofile:\n  path: profile.csv\npv:\n  required: [Mühle, 7]\n"


@pytest.mark.parametrize(
    "data",
    [
        SAVED.encode("utf-8-sig"),
        SAVED.encode("utf-16"),
        SAVED.encode("cp1252"),
        SAVED.replace("\n", "\r\n").encode(),
        SAVED.replace(" ", "\u00a0").encode(),
        SAVED.replace("ü", "u\u0308").encode(),
        f"---\n{SAVED}...\n---\n".encode(),
    ],
    ids=["bom", "utf16", "cp1252", "crlf", "no-break spaces", "decomposed", "markers"],
)
def test_files_as_people_save_them(write, data):
    path = write(SAVED, head="")
    clean = load_scenario(path)
    path.write_bytes(data)
    assert load_scenario(path) == clean
    assert clean.pv.required == ["Mühle", "7"]
