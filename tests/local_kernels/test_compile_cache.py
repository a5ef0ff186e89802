"""The cache of compiled functions. A new dispatcher of one function stands for a new process."""

import errno
import os
import subprocess
import sys
import tempfile

import numba
import numpy as np
import pytest

from local_kernels.core import compile_cache, hashing, numba_internals
from local_kernels.core.jit import jit

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
FIRST_SPLITMIX64 = 0xE220A8397B1DCDAF  # the generator's first output from seed 0


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compile_cache, "folders", lambda: (tmp_path, []))
    compile_cache.warn.cache_clear()
    return tmp_path


def loaded(value=0):
    """Whether a new dispatcher came from the cache. It must give the right answer either way."""
    mix = jit(hashing.mix.py_func)
    assert mix(value, 0) == FIRST_SPLITMIX64 >> 1
    return bool(mix.stats.cache_hits)


def test_each_signature_is_compiled_once(folder):
    assert [loaded(), loaded(np.int32(0)), loaded(), loaded(np.int32(0))] == [0, 0, 1, 1]


def test_a_new_caller_is_compiled_against_a_loaded_function(folder):
    loaded()
    mix = jit(hashing.mix.py_func)
    caller = jit(lambda value: mix(value, value) + 1)
    assert caller(0) == (FIRST_SPLITMIX64 >> 1) + 1
    assert mix.stats.cache_hits


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_a_damaged_file_is_compiled_again_and_replaced(folder, damage):
    loaded()
    (file,) = folder.glob("*/*")
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes({"empty": b"", "cut": file.read_bytes()[:-9], "flipped": content}[damage])
    assert [loaded(), loaded()] == [False, True]


def test_a_full_disk_only_warns(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(type(folder), "write_bytes", refuse)
    with pytest.warns(RuntimeWarning, match="No space left"):
        assert not loaded()


@pytest.mark.parametrize("private", ["_reduce", "_rebuild"])
def test_a_change_in_numba_only_warns(folder, monkeypatch, private):
    monkeypatch.delattr(numba.core.compiler.CompileResult, private)
    with pytest.warns(RuntimeWarning, match="without the compile cache"):
        assert [loaded(), loaded()] == [False, False]


def test_reference_counts_stay_if_numba_has_no_option_for_them(folder, monkeypatch):
    assert numba_internals.reference_counting(False) == {"_nrt": False}
    monkeypatch.delattr(numba.core.options.DefaultOptions, "_nrt")
    assert numba_internals.reference_counting(False) == {}


def test_a_dispatcher_without_a_cache_only_warns(folder):
    with pytest.warns(RuntimeWarning, match="without the compile cache"):
        numba_internals.attach_cache(object())


def test_a_read_only_cache_for_the_processor_family_is_used(tmp_path, monkeypatch):
    family = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    script = "from local_kernels.core import hashing, jit; jit.jit(hashing.mix.py_func)(0, 0)"
    variables = {**os.environ, **family, "NCLUSTER_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=variables, check=True)
    monkeypatch.setattr(compile_cache, "folders", lambda: (None, [tmp_path]))
    assert loaded()
    monkeypatch.setattr(numba_internals, "processor_families", lambda features: [])
    assert not loaded()


def test_code_for_newer_processors_is_not_offered_to_older_ones():
    assert numba_internals.processor_families("+avx,-avx2,+bmi,+sse4.2") == ["generic"]


def test_the_cache_of_a_packed_environment_is_read_whoever_unpacked_it(folder, monkeypatch):
    loaded()
    monkeypatch.setattr(compile_cache, "folders", lambda: (None, []))
    monkeypatch.setattr(compile_cache, "SHIPPED", folder)
    give_away(*folder.glob("*/*"), monkeypatch)
    assert loaded()


def give_away(path, monkeypatch):
    """Only root can do that. Any other user pretends to be someone else instead."""
    if os.getuid() == 0:
        os.lchown(path, 4321, 4321)
    else:
        monkeypatch.setattr(os, "getuid", lambda: os.geteuid() + 1)


@pytest.mark.parametrize("fault", ["owner", "mode"])
def test_a_file_that_another_user_may_have_written_is_not_read(folder, monkeypatch, fault):
    compile_cache.save("name", "key", b"code")
    (file,) = folder.glob("*/*")
    assert compile_cache.load("name", "key") == b"code"
    if fault == "owner":
        give_away(file, monkeypatch)
    else:
        file.chmod(0o666)
    with pytest.warns(RuntimeWarning, match="another user owns or may write"):
        assert compile_cache.load("name", "key") is None


def test_a_file_under_the_name_of_another_is_not_read(folder):
    compile_cache.save("one", "key", b"code")
    compile_cache.save("other", "key", b"other code")
    one, other = sorted(folder.glob("*/*"))
    other.replace(one)
    assert compile_cache.load("one", "key") is None


@pytest.fixture
def no_home(tmp_path, monkeypatch):
    """Nothing can be made under a file, even by root."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for variable in ("NCLUSTER_CACHE_DIR", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(variable, raising=False)
    return tmp_path / "file" / "ncluster"


def test_without_a_writable_home_the_temporary_folder_serves(no_home, tmp_path):
    expected = tmp_path / f"ncluster-cache-{os.getuid()}", [no_home]
    assert compile_cache.folders.__wrapped__() == expected


@pytest.mark.parametrize("variable", ["NCLUSTER_CACHE_DIR", "NUMBA_CACHE_DIR"])
@pytest.mark.parametrize("name", ["theirs", "link"])
def test_another_users_folder_is_passed_over(no_home, tmp_path, monkeypatch, variable, name):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "link").symlink_to("theirs")
    give_away(tmp_path / "theirs", monkeypatch)
    monkeypatch.setenv(variable, str(tmp_path / name))
    with pytest.warns(RuntimeWarning, match="belongs to another user"):
        writable, read_only = compile_cache.folders.__wrapped__()
    assert tmp_path / name not in (writable, *read_only)


def test_another_users_dangling_link_is_passed_over(no_home, tmp_path, monkeypatch):
    link = tmp_path / "link"
    link.symlink_to("not yet there")
    give_away(link, monkeypatch)
    link.rename(tmp_path / f"ncluster-cache-{os.getuid()}")
    with pytest.warns(RuntimeWarning, match="belongs to another user"):
        assert compile_cache.folders.__wrapped__() == (None, [no_home])
