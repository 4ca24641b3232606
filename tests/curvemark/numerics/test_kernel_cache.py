"""The cache of compiled kernels after a power cut, and under a Numba that has changed inside."""

import os
import subprocess
import sys

import pytest

# Each kernel has a cache of its own, so one process can try several kinds of damage.
KERNEL = "@kernel\ndef {name}(x): return x + 1\n"
HEADER = "from curvemark.numerics.jit import kernel\n"
REPORT = "print(*[f'{{k(41)}}:{{sum(k.stats.cache_hits.values())}}' for k in [{names}]])\n"
COMPILED = "42:0"
LOADED = "42:1"


def with_a_hole(data):
    """The file with one block never written. In a data file it lies in the machine code, which still unpickles."""
    start = max(data.find(b"\x7fELF"), 16)
    return data[:start] + bytes(512) + data[start + 512 :]


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "zero_end": lambda data: data[: len(data) // 2].ljust(len(data), b"\0"),
    "hole": with_a_hole,
}


def write_kernels(folder, names):
    kernels = "".join(KERNEL.format(name=name) for name in names)
    (folder / "sums.py").write_text(HEADER + kernels + REPORT.format(names=", ".join(names)))


def run(folder, before=""):
    """What each kernel returns in a new process, and whether it came from the cache."""
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", f"{before}\nimport sums"]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_damaged_index_or_data_file_is_a_miss_and_is_written_again(tmp_path):
    cases = {f"{kind}_{suffix}": (kind, suffix) for kind in DAMAGE for suffix in ("nbi", "nbc")}
    write_kernels(tmp_path, ["untouched", *cases])
    run(tmp_path)
    for name, (kind, suffix) in cases.items():
        (file,) = tmp_path.glob(f"cache/*/sums.{name}_*.{suffix}")
        file.write_bytes(DAMAGE[kind](file.read_bytes()))

    assert run(tmp_path) == [LOADED] + [COMPILED] * len(cases)
    assert run(tmp_path) == [LOADED] + [LOADED] * len(cases)


def test_a_kernel_runs_though_the_disk_is_too_full_to_keep_it(tmp_path):
    write_kernels(tmp_path, ["add"])
    no_room = "import numba, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert run(tmp_path, no_room) == [COMPILED]
    assert not list(tmp_path.glob("cache/*/*"))


RUNTIME_MOVED = "import numba.core.runtime; del numba.core.runtime.rtsys"
METHOD_RENAMED = """
from numba.core.caching import Cache
load = Cache._load_overload
del Cache._load_overload
Cache.load_overload = lambda self, signature, context: context.refresh() or load(self, signature, context)
"""


@pytest.mark.parametrize("change", [RUNTIME_MOVED, METHOD_RENAMED], ids=["moved", "renamed"])
def test_numbas_own_cache_serves_once_its_internals_have_changed(tmp_path, change):
    write_kernels(tmp_path, ["add"])
    assert run(tmp_path, change) == [COMPILED]
    assert run(tmp_path, change) == [LOADED]
    assert run(tmp_path) == [LOADED]  # a file without a checksum, as earlier releases wrote them too
