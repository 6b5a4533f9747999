"""Scenario files, as they are really typed."""

import subprocess
import sys
from pathlib import Path

import pytest

from linksim import InputError, InputWarning, Scenario

TEXT = '# Scénario – "lab"\nmode = "hd"\nsymbols = 5000\n\n[channels]\ndraws = 3\n'
EXPECTED = Scenario(mode="hd", symbols=5000, channels={"draws": 3})


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "link.toml").write_bytes(text.encode(encoding))
        return Scenario.load(tmp_path / "link.toml")

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_encodings_and_line_ends(load, encoding, line_end):
    assert load(TEXT.replace("\n", line_end), encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        TEXT.upper(),
        TEXT.replace("5000", "5e3") + "[Channels]\nFading = 'Rayleigh'",
        'cbs_power_db = "20 dB"\n' + TEXT,
        TEXT.replace('"hd"', "“hd”").replace(" = ", "\xa0= "),
        f"```toml\n{TEXT}```",
    ],
)
def test_spellings(load, text):
    assert load(text) == EXPECTED


def test_an_empty_file_is_the_defaults_with_a_warning(load):
    with pytest.warns(InputWarning, match="is empty"):
        assert load("") == Scenario()


def test_array_names_keep_their_case(load):
    names = load(
        '[Channels]\nFile = "a.mat"\n[Channels.Names]\nH = "Hsi"\nh0 = "H0"'
    ).channels.names
    assert names == {"H": "Hsi", "h0": "H0"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ('"data/new.mat"', "data/new.mat"),
        (r'"data\new.mat"', "data/new.mat"),
        (r'"data\\new.mat"', "data/new.mat"),
        (r"'data\new.mat'", "data/new.mat"),
        (r'".\Users\test\run#1.mat"  # not "C:\x"', "Users/test/run#1.mat"),
        (r'"caf\u00e9.mat"', "café.mat"),
        ('"Bob’s “best”.mat"', "Bob’s “best”.mat"),
    ],
)
def test_paths_are_relative_to_the_scenario(load, tmp_path, typed, meant):
    scenario = load(f"channels.file = {typed}\n[design]\nfile = {typed}")
    assert Path(scenario.channels.file) == Path(scenario.design.file) == tmp_path / meant


def test_absolute_and_home_paths(load, tmp_path):
    assert Path(load('channels.file = "~/a.mat"').channels.file) == Path.home() / "a.mat"
    assert Path(load(r'channels.file = "C:\temp\a.mat"').channels.file) == Path("C:/temp/a.mat")
    assert Path(load(f"channels.file = '{tmp_path / 'a'}'").channels.file) == tmp_path / "a"


@pytest.mark.parametrize(
    "start", ['[sweep]\n"channels.file"', "[sweep]\nchannels.file", "[Sweep.Channels]\nfile"]
)
def test_swept_paths(load, tmp_path, start):
    swept = load(start + r' = ["a.mat", "runs\b.mat"]').sweep["channels.file"]
    assert list(map(Path, swept)) == [tmp_path / "a.mat", tmp_path / "runs/b.mat"]


def test_a_relative_scenario_gives_absolute_paths(load, tmp_path, monkeypatch):
    expected = load('channels.file = "a.mat"')
    monkeypatch.chdir(tmp_path)
    assert Scenario.load("link.toml") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\r\n\r\nmode = fd\r\n", "line 3: .*`mode = fd`.* quotes"),
        ("seed = 1\n[sweep]\ndelay = [1, 2\n", "line 3"),
        ("seed = 1\nseed = 2\n", "line 2: .* once"),
        ("seed = 1\nSeed = 2\n", "seed is given twice"),
        ("dealy = 1", "Did you mean delay"),
        ("channels.file = 3", "should be a file's path"),
        ('channels.file = ""', "should be a file's path"),
        ("PK\x03\x04\x00\x00", "not a scenario.* channels.file"),
        ("seed = " + "[" * 5000, "deeply nested"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_name_the_file(load, text, message):
    with pytest.raises(InputError, match=rf"link\.toml.*{message}"):
        load(text)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        Scenario.load(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        Scenario.load(tmp_path)


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("scenario.file", "{'numpy'}"), ("files.reading", "{'h5py', 'scipy.io'}")],
)
def test_heavy_libraries_wait_until_they_are_needed(module, heavy):
    code = f"import sys, linksim.{module}; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
