"""Any damage to a saved model gives a model or a clear error, in bounded memory."""

import io
import json
import warnings
import zipfile
from pathlib import Path

import pytest
from fuzzing import edited, fuzz, memory_within
from hypothesis import given
from hypothesis import strategies as st

import tailshrink as ts
from tailshrink._persistence.archive import MANIFEST, ModelFileError
from tailshrink._persistence.scalars import SCALARS

KEPT = sorted(Path(__file__).parent.glob("kept/*/*.model"))
MODELS = st.sampled_from(KEPT)
TAGS = [*SCALARS, "array", "dict", "tuple", "frozenset", "objects", "splitter", "random_state"]
WORDS = ["", "1", "1e99999", "<f8", "<U99999999", "<M8[ns]", "O", "2020", "Q", "KFold", MANIFEST]
VALUES = st.recursive(
    st.sampled_from([None, True, -1, 0, 1, 3, 10**7, 10**30, 0.5, 1e308, *WORDS]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(TAGS), inner, max_size=1)
    ),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    for kept in KEPT:  # So that imports do not count as a file's memory.
        ts.load(kept)
    return tmp_path_factory.mktemp("fuzz") / "fuzzed.model"


def members_of(model):
    with zipfile.ZipFile(model) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def places(node):
    """Yield every container in a JSON document with each of its keys; of a long list, a few."""
    for key in list(node) if isinstance(node, dict) else range(min(len(node), 3)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def outcome(path, data):
    """Return the name of the loaded estimator, or the message."""
    path.write_bytes(data)
    try:
        with memory_within(20e6), warnings.catch_warnings(action="ignore"):
            return type(ts.load(path)).__name__
    except ModelFileError as error:
        return str(error)


def is_clear(text):
    return text in ts.__all__ or "fuzzed.model" in text


@fuzz(25)
@given(edited(MODELS.map(Path.read_bytes), st.binary(max_size=8)))
def test_damage_to_the_archive(path, data):
    assert is_clear(outcome(path, data))


@fuzz(25)
@given(MODELS, st.data())
def test_damage_to_the_header_of_an_array(path, model, data):
    members = members_of(model)
    name = data.draw(st.sampled_from(sorted(members.keys() - {MANIFEST})))
    insertions = st.sampled_from([*WORDS, *"(),'-9", "9" * 12]).map(str.encode)
    members[name] = data.draw(edited(st.just(members[name][:80]), insertions)) + members[name][80:]
    assert is_clear(outcome(path, zipped(members)))


@fuzz(25)
@given(MODELS, st.data(), VALUES)
def test_any_value_anywhere_in_the_manifest(path, model, data, value):
    members = members_of(model)
    found = list(places(manifest := json.loads(members[MANIFEST])))
    node, key = found[data.draw(st.integers(0, len(found) - 1))]
    node[key] = value
    assert is_clear(outcome(path, zipped(members | {MANIFEST: json.dumps(manifest)})))


@pytest.mark.parametrize(
    ("attribute", "value"),
    [
        ("tau_", {"dict": [{"range": [0, 10**7, 1]}]}),
        (
            "tau_",
            {"splitter": ["PredefinedSplit", {"dict": [["test_fold", {"range": [0, 10**7, 1]}]]}]},
        ),
        ("tau_", {"tuple": {"range": [0, 10**7, 1]}}),
        ("tau_", {"objects": [[10**7], {"range": [0, 10**7, 1]}]}),
        ("feature_names_in_", [{"range": [0, 10**7, 1]}]),
        ("tau_", {"fraction": ["1e99999"]}),
        ("tau_", {"numpy": ["<U9", ["a"]]}),
    ],
)
def test_a_few_bytes_cannot_stand_for_a_huge_value(path, attribute, value):
    members = members_of(KEPT[0].with_name("lasso.model"))
    manifest = json.loads(members[MANIFEST])
    manifest["attributes"][attribute] = value
    assert "is damaged" in outcome(path, zipped(members | {MANIFEST: json.dumps(manifest)}))
