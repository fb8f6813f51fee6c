"""Finding Corrfunc, and what it may say on stderr. A stand-in takes its place, in a new process."""

import subprocess
import sys
import textwrap

import pytest

# As conda-forge's Corrfunc 2.5.3 prints them, on a processor with AVX-512.
VECTOR_NOTICES = "".join(
    f"[Warning] The CPU supports {name} but the compiler does not.  Can you try another compiler?\n"
    for name in ("AVX512F", "AVX2", "AVX", "SSE4.2", "SSE4.1", "SSSE3")
)

PRELUDE = """
import os, pathlib, sys, warnings
import scipy.spatial
import decorrelate as dc
from decorrelate._clustering import pairs_corrfunc_call
from decorrelate._clustering.pairs import default_engine

sys.path[:] = [path for path in sys.path if not os.path.isdir(os.path.join(path, "Corrfunc"))]
site = pathlib.Path("site").absolute()
site.mkdir()
sys.path.insert(0, str(site))

def install(extension):
    '''Put a Corrfunc in place, within one tick of the clock by which Python sees changes.'''
    before = site.stat()
    (site / "Corrfunc").mkdir(exist_ok=True)
    (site / "Corrfunc/__init__.py").touch()
    (site / "Corrfunc/_countpairs.py").write_text(extension)
    os.utime(site, ns=(before.st_atime_ns, before.st_mtime_ns))

def count(engine=None):
    return dc.count_pairs([[4, 5, 5], [5, 5, 5]], 10, [1, 2], [0, 1], 1, engine).item()
"""


@pytest.fixture
def child(tmp_path):
    def run(code):
        program = [sys.executable, "-B", "-c", PRELUDE + textwrap.dedent(code)]
        done = subprocess.run(program, capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), done.stderr

    return run


def test_corrfunc_is_used_as_soon_as_it_is_installed(child):
    found = child("""
        print(default_engine(), count())
        install("")
        print(default_engine())
    """)
    assert found == (["scipy", "2", "corrfunc"], "")


def test_while_corrfunc_is_half_installed_scipy_counts_and_says_why(child):
    words, err = child("""
        install("raise ImportError('libgsl.so is missing')")
        print(count())
        try:
            count("corrfunc")
        except ImportError:
            print("refused")
        install("")
        print(default_engine())
    """)
    assert words == ["2", "refused", "corrfunc"]
    assert "(libgsl.so is missing), so SciPy counts the pairs" in err


@pytest.mark.parametrize("engine", [None, "corrfunc"])
def test_only_the_notices_about_vector_instructions_are_kept_from_the_user(child, engine):
    other = "[Warning] The CPU is on fire\n"
    extension = f"""
import os
os.write(2, {(VECTOR_NOTICES + other).encode()})
def countpairs_rp_pi(**arguments):
    os.write(2, {(other + VECTOR_NOTICES).encode()})
    return [(1.0, 2.0, 0.0, 1.0, 7, 0.0)], 0.0
"""
    words, err = child(f"""
        install({extension!r})
        pairs_corrfunc_call._clear_interrupt_flag = lambda extension: False  # it is not compiled
        print(count({engine!r}))
    """)
    assert (words, err) == (["7"], other * 2)
