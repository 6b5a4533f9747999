"""Whatever a file holds, a reader gives usable data or an InputError."""

from contextlib import suppress

import numpy as np
import pytest
from channel_samples import Cell, assert_same, csv_rows, csv_text, draw, read, sample, save
from hypothesis import given, settings
from hypothesis import strategies as st

from linksim import InputError, Scenario

pytestmark = pytest.mark.filterwarnings("ignore::linksim.errors.InputWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

MANY = sample(draws=4)
NESTED = {"lab": MANY | {"g": Cell(list(MANY["g"])), "who": "me"}}
SCENARIO = 'mode = "hd"\n[channels]\nfile = "a\\b.mat"\nnames.H = "x"\n[sweep]\ndelay = [1, 2]\n'
PIECES = [*"\"'\\\n\r\t\0,;.=#[]{}()_-+ 019eij“", "_re", "_im", "h0", "H_1", "nan", "1e999", "'''"]

positions = st.integers(0, 2**16)
overwrites = st.lists(st.tuples(positions, st.binary(min_size=1, max_size=4)), max_size=4)
edits = st.lists(st.tuples(positions, st.integers(0, 4), st.sampled_from(PIECES)), max_size=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


@pytest.fixture(scope="module")
def originals(path):
    forms = {"v4": draw(MANY), "v6": NESTED, "v7": NESTED, "v7.3": NESTED, "npz": MANY}
    return {form: save(path, arrays, form).read_bytes() for form, arrays in forms.items()}


def edited(text, changes):
    for position, removed, inserted in changes:
        start = position % len(text)
        text = text[:start] + inserted + text[start + removed :]
    return text


def assert_usable(channels):
    n, rx, tx = channels.H.shape
    assert channels.h0.shape == channels.h0c.shape == (n,)
    assert channels.hc0.shape == channels.hc.shape == (n, tx)
    assert channels.g.shape == (n, rx)
    assert all(np.isfinite(x).all() for x in vars(channels).values() if x is not None)


@pytest.mark.parametrize("form", ["v4", "v6", "v7", "v7.3", "npz"])
@seeded
@given(changes=overwrites)
def test_damaged_files(path, originals, form, changes):
    data = bytearray(originals[form])
    for position, patch in changes:
        start = position % len(data)
        data[start : start + len(patch)] = patch
    path.write_bytes(data)
    with suppress(InputError):
        assert_usable(channels := read(path))
        if form in ("v7", "npz"):  # These have checksums.
            assert_same(channels, MANY)


@seeded
@given(start=st.sampled_from([b"", b"PK\x03\x04", b" " * 124 + b"\0\1IM"]), rest=st.binary())
def test_arbitrary_bytes(path, start, rest):
    path.write_bytes(start + rest)
    with pytest.raises(InputError):
        read(path)
    with suppress(InputError):
        Scenario.load(path)


@seeded
@given(changes=edits)
def test_edited_csv(path, changes):
    text = csv_text(csv_rows(sample(2, 2, 1), lambda z: f"{z:.1f}"))
    path.write_bytes(edited(text, changes).encode())
    try:
        assert_usable(read(path))
    except InputError as error:
        cause = error.__cause__
    else:
        cause = None
    assert cause is None, "the CSV reader should explain every refusal itself"


@seeded
@given(changes=edits)
def test_edited_scenarios(path, changes):
    path.write_bytes(edited(SCENARIO, changes).encode())
    with suppress(InputError):
        Scenario.load(path)


@seeded
@given(shapes=st.dictionaries(st.sampled_from(list(MANY)), st.lists(st.integers(0, 4), max_size=4)))
def test_arbitrary_shapes(path, shapes):
    arrays = MANY | {name: np.ones(shape) for name, shape in shapes.items()}
    with suppress(InputError):
        assert_usable(read(save(path, arrays, "npz")))
