import struct
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mimfem.errors import MeshFileError
from mimfem.io.archive import read_archive, write_archive

TREE = {"z/é": np.arange(60.0).reshape(3, 20).T * (1 + 2j), "": [0.1, None, True, "a\0", (2**70,)]}


def bits(value):
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, dict):
        return dict, [(key, bits(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return type(value), [bits(item) for item in value]
    return type(value), struct.pack("d", value) if isinstance(value, float) else value


@pytest.fixture
def path(tmp_path):
    write_archive(tmp_path / "state.h5", "run", TREE)
    return tmp_path / "state.h5"


numeric = arrays.arrays(
    st.sampled_from(["f8", "f4", ">f8", "c16", "i8", "u1", "?"]),
    arrays.array_shapes(min_dims=0, min_side=0, max_side=3),
)
trees = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | numeric,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(trees)
def test_any_tree_returns_bit_for_bit(tmp_path_factory, tree):
    path = tmp_path_factory.getbasetemp() / "tree.h5"
    write_archive(path, "fields", tree)
    assert bits(read_archive(path, "fields")) == bits(tree)


def test_kinds(path):
    assert bits(read_archive(path, ("fields", "run"))) == bits(TREE)
    with pytest.raises(MeshFileError, match="kind 'run'; expected 'fields'"):
        read_archive(path, "fields")


def test_missing_empty_and_foreign_files(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("1 2 3")
    with h5py.File(tmp_path / "other", "w") as file:
        file["x"] = [1]
    causes = {"none": "cannot be opened", "empty": "is empty", "text": "not HDF5"}
    for name, cause in (causes | {"other": "not a mimfem file, though"}).items():
        with pytest.raises(MeshFileError, match=cause):
            read_archive(tmp_path / name, "run")


def test_newer_format(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(MeshFileError, match=r"version 3, newer.*Upgrade"):
        read_archive(path, "run")


def test_truncation_anywhere(path):
    whole = path.read_bytes()
    for length in [*range(1, len(whole), 41), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(MeshFileError, match="is truncated"):
            read_archive(path, "run")


def test_a_flipped_bit_is_refused_or_harmless(path):
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for position in rng.integers(len(whole), size=300):
        damaged = bytearray(whole)
        damaged[position] ^= 1 << int(rng.integers(8))
        path.write_bytes(damaged)
        try:
            assert bits(read_archive(path, "run")) == bits(TREE)
        except MeshFileError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize("change", ["link", "external", "huge", "edited"])
def test_replaced_arrays(path, change):
    other = path.with_name("other.h5")
    write_archive(other, "run", TREE)
    with h5py.File(path, "r+") as file:
        del file["arrays/0"]
        if change == "link":
            file["arrays/0"] = h5py.ExternalLink(str(other), "arrays/0")
        elif change == "external":
            file.create_dataset("arrays/0", (8,), "u1", external=[(str(other), 0, 8)])
        elif change == "huge":
            file.create_dataset("arrays/0", (10**6, 10**6), "f8", chunks=(8, 8))
        else:
            file["arrays/0"] = TREE["z/é"].reshape(3, 20)
    cause = {"huge": "claims", "edited": "checksum"}.get(change, "does not follow")
    with pytest.raises(MeshFileError, match=cause):
        read_archive(path, "run")


def test_objects_are_refused_and_the_old_file_stays(path):
    for value in (np.array([{}]), {1}):
        with pytest.raises(MeshFileError, match="Cannot save"):
            write_archive(path, "run", {"x": value})
    assert bits(read_archive(path, "run")) == bits(TREE)


def test_a_process_killed_while_saving_leaves_the_earlier_file(path):
    script = """
import sys, h5py, numpy
from mimfem.io.archive import write_archive
store = h5py.Group.__setitem__
def store_then_wait(group, name, value):
    store(group, name, value)
    if name == "0":
        print("saving", flush=True)
        sys.stdin.read()
h5py.Group.__setitem__ = store_then_wait
write_archive(sys.argv[1], "run", [numpy.ones(10**5), numpy.zeros(10**5)])
"""
    command = [sys.executable, "-c", script, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline().strip() == b"saving"
        child.kill()
        child.wait()
    assert bits(read_archive(path, "run")) == bits(TREE)
