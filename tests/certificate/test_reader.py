import json
import os
from dataclasses import fields

import numpy as np
import pytest
from certificate import made_up_run as made_up

from bivalve.certificate import digests
from bivalve.certificate.files import MAX_BYTES
from bivalve.certificate.run import Run
from bivalve.errors import InputError
from bivalve.model.tree import model_to_json

PATCHES = "patches/000001.patches"
FILES = ["run.json", "mesh.json", PATCHES]


@pytest.fixture
def folder(tmp_path):
    return made_up.write(tmp_path / "run")


def read_all(folder):
    return list(Run(folder).patches())


def require_identical(found, written):
    for field in fields(written):
        x, y = getattr(found, field.name), getattr(written, field.name)
        assert (x.shape, x.tobytes()) == (y.shape, y.tobytes()) if isinstance(y, np.ndarray) else x == y


def changed(original, place, value):
    line, _, rest = original.partition(b"\n")
    data = parent = json.loads(line)
    for key in place[:-1]:
        parent = parent[key]
    if value is KeyError:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value
    return json.dumps(data).encode() + b"\n" + rest


@pytest.mark.parametrize("dimension", [0, 1, 2])
def test_every_bit_comes_back(tmp_path, dimension):
    run = Run(made_up.write(tmp_path, dimension))
    assert model_to_json(run.model) == model_to_json(made_up.MODEL)
    assert (run.kind, run.summary, run.saved_simplices()) == ("prove", {"patches": 2}, [1])
    require_identical(run.mesh, made_up.mesh(dimension))
    for found, written in zip(run.patches(), made_up.patches(dimension), strict=True):
        require_identical(found, written)
        require_identical(run.patch((1, written.cell)), written)
    assert run.read_simplex(1)[1] == ([made_up.FAILURE] if dimension == 2 else [])


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_refused(folder, name):
    size = (folder / name).stat().st_size
    for length in [size - 2, size - 8, *range(size - 9, 0, -size // 20), 0]:
        os.truncate(folder / name, length)
        with pytest.raises(InputError, match=f"{name} is damaged"):
            read_all(folder)


@pytest.mark.parametrize("name", FILES)
def test_a_huge_or_deep_file_is_refused(folder, name):
    os.truncate(folder / name, MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than 256 MiB"):
        read_all(folder)
    (folder / name).write_text("[" * 100_000)
    with pytest.raises(InputError, match="not JSON"):
        read_all(folder)


def test_spare_bytes_and_missing_files_are_refused(folder):
    with (folder / PATCHES).open("ab") as file:
        file.write(bytes(8))
    with pytest.raises(InputError, match="more bytes"):
        read_all(folder)
    (folder / "mesh.json").unlink()
    with pytest.raises(InputError, match="mesh.json is damaged: the file is missing"):
        read_all(folder)
    (folder / "run.json").unlink()
    with pytest.raises(InputError, match="not a saved run"):
        read_all(folder)


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("run.json", ["version"], 3, "format version 3, newer.*Upgrade"),
        ("run.json", ["format"], "other", "not a bivalve run"),
        ("run.json", ["kind"], "guess", "kind must be"),
        ("run.json", ["model", "equations"], [], "run.json: "),
        ("run.json", ["embedding", "scalars"], [], "number of scalars"),
        ("mesh.json", ["simplices", 0, 0], 10**12, "a node"),
        ("mesh.json", ["simplices", 0, 0], -1, "a node"),
        ("mesh.json", ["simplices", 0], [1, 1, 2], "different nodes"),
        ("mesh.json", ["levels", 0, 0], float("nan"), "finite"),
        (PATCHES, ["patches", 0, "modes"], 10**9, "modes"),
        (PATCHES, ["patches", 0, "padding"], 10**9, "padding"),
        (PATCHES, ["patches", 0, "degree"], 1000, "degree"),
        (PATCHES, ["patches", 0, "order"], 1000, "order"),
        (PATCHES, ["patches", 0, "nu"], 1.0, "nu must"),
        (PATCHES, ["patches", 0, "cell"], [0] * 21, "depth"),
        (PATCHES, ["patches", 0, "cell"], [4], "a cell"),
        (PATCHES, ["patches", 0, "existence", 0], float("inf"), "finite"),
        (PATCHES, ["failures", 0, "reason"], KeyError, "'reason' is missing"),
    ],
)
def test_absurd_values_are_refused(folder, name, place, value, message):
    (folder / name).write_bytes(changed((folder / name).read_bytes(), place, value))
    with pytest.raises(InputError, match=message):
        read_all(folder)


def places(data, path=()):
    children = data.items() if isinstance(data, dict) else enumerate(data[:2]) if isinstance(data, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from places(child, (*path, key))


@pytest.mark.parametrize("name", FILES)
def test_no_change_of_one_value_raises_anything_but_a_refusal(folder, name):
    original, refused, tried = (folder / name).read_bytes(), 0, 0
    run = Run(folder)
    for place in places(json.loads(original.partition(b"\n")[0])):
        for value in (KeyError, None, "x", 10**400, [[]], {"x": 1}):
            (folder / name).write_bytes(changed(original, place, value))
            vars(run).pop("mesh", None)  # reading the model again would take most of the time
            tried += 1
            try:
                list((Run(folder) if name == "run.json" else run).patches())
            except InputError:
                refused += 1
    assert refused > tried / 2


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("run.json", ["model", "constants", 0, 1], "3"),
        ("run.json", ["summary", "patches"], 3),
        ("run.json", ["digest"], KeyError),
        ("run.json", ["version"], 1),
        ("mesh.json", ["levels", 1, 0], 0.5),
        ("mesh.json", ["simplices", 1], [3, 2, 1]),
        (PATCHES, ["patches", 0, "radius"], 1e-9),
    ],
)
def test_an_edit_is_refused(folder, name, place, value):
    (folder / name).write_bytes(changed((folder / name).read_bytes(), place, value))
    with pytest.raises(InputError, match="was changed after"):
        read_all(folder)


def test_a_patch_file_belongs_to_its_numbers_its_simplex_and_its_model(folder):
    original, header = (folder / PATCHES).read_bytes(), Run(folder).header
    (folder / PATCHES).write_bytes(original[:-96] + bytes(64) + original[-32:])
    (folder / "patches/000000.patches").write_bytes(original)
    for simplex in (0, 1):
        with pytest.raises(InputError, match="was changed after"):
            Run(folder).read_simplex(simplex)
    (folder / PATCHES).write_bytes(original)
    header["model"]["constants"][0][1] = "3"
    (folder / "run.json").write_text(json.dumps(header | {"digest": digests.of_header(header)}))
    with pytest.raises(InputError, match="after its patches were proven"):
        Run(folder).read_simplex(1)
