"""What we use of other libraries beyond their documented interfaces. Each could change without an error.

If one of these fails after an upgrade, mend the code that its name points to before renewing the pins.
Dask's private parts need a cluster, so they are in scenarios/test_cluster.py.
"""

import hashlib
import pickle
import re
import subprocess
import sys
from importlib import resources

import numpy as np
import pytest
from numba import types
from numba.core.compiler import CompileResult
from numba.core.errors import NumbaError
from scipy.integrate import DOP853

from epimarkov._kernels import compile as compiling
from epimarkov._kernels import packs


def double(x):
    return 2 * x


def new_array(n):
    return np.zeros(n)[0]


@pytest.fixture
def entry(tmp_path, monkeypatch):
    """The one file of a new cache, which holds `double`."""
    monkeypatch.setenv("EPIMARKOV_CACHE_DIR", str(tmp_path))
    assert compiling.kernel(double)(1) == 2
    (found,) = tmp_path.iterdir()
    return found


def is_loaded():
    compiled = compiling.kernel(double)
    assert compiled(4) == 8
    return bool(compiled.stats.cache_hits)


def test_numba_loads_a_function_from_our_cache(entry):
    assert is_loaded()


def test_numba_loads_generated_code_from_our_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIMARKOV_CACHE_DIR", str(tmp_path))
    source, signature = "def main(x):\n    return 3 * x\n", types.int64(types.int64)
    made = [compiling._compile.__wrapped__(source, signature) for _ in range(2)]
    assert [(each.cache_hits, each.ctypes(2)) for each in made] == [(0, 6), (1, 6)]


def test_a_change_in_how_numba_loads_code_is_a_warning(entry, monkeypatch):
    monkeypatch.delattr(CompileResult, "_rebuild")
    with pytest.warns(RuntimeWarning, match="cannot load epimarkov's compiled code.*_rebuild"):
        assert not is_loaded()


MOVED_CLASS = pickle.GLOBAL + b"epimarkov._gone\nArguments\n" + pickle.STOP


@pytest.mark.parametrize(
    "content", [b"", b"damaged" * 9, hashlib.sha256(MOVED_CLASS).digest() + MOVED_CLASS], ids=len
)
def test_a_damaged_or_stale_entry_is_replaced_in_silence(entry, content, recwarn):
    entry.write_bytes(content)
    assert [is_loaded(), is_loaded()] == [False, True]
    assert not recwarn


def test_the_cache_sees_into_compiled_functions_and_intrinsics():
    assert compiling.part(double).py_func is double
    assert packs.call._defn.__module__ == packs.__name__


def test_numba_heeds_the_options_that_make_calls_cheap(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIMARKOV_CACHE_DIR", str(tmp_path))
    assert compiling.jit(new_array)(1) == 0
    with pytest.raises(NumbaError):
        compiling.kernel(new_array)(np.int32(1))  # Another type, so that the cache has no entry.
    part = compiling.part(double)
    part.compile((types.int64,))
    code = part.inspect_llvm((types.int64,))
    assert "alwaysinline" in code
    assert not re.search(r"define .*(cpython|cfunc)", code)


def test_the_tableau_of_dop853_means_what_the_compiled_steps_take_it_to_mean():
    assert DOP853.A.shape == (12, 12)
    assert DOP853.A.sum(axis=1) == pytest.approx(DOP853.C)
    assert [DOP853.B @ DOP853.C**k for k in range(8)] == pytest.approx(1 / np.arange(1, 9))
    for weights, order in ((DOP853.E5, 5), (DOP853.E3, 3)):
        moments = [weights @ np.append(DOP853.C, 1) ** k for k in range(order + 1)]
        assert [abs(moment) > 1e-9 for moment in moments] == [False] * order + [True]
    assert DOP853.A_EXTRA.sum(axis=1) == pytest.approx(DOP853.C_EXTRA)
    # The last four terms of the dense output vanish for a solution that is a cubic.
    nodes = np.concatenate([DOP853.C, [1], DOP853.C_EXTRA])
    assert [abs(DOP853.D @ nodes**k).max() > 1e-9 for k in range(4)] == [False, False, False, True]


def test_shiny_keeps_the_rendered_page_whose_scripts_the_guard_allows():
    shiny = pytest.importorskip("shiny")
    from epimarkov._web.markup import document

    page = shiny.App(shiny.ui.page_html(document()), None).ui["html"]
    assert re.search(r"<script>.+?</script>", page, re.DOTALL)
    assert re.search(r'<script src="[^"]*shiny[^"]*\.js"', page)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("www/shared/shiny.js", "data-shiny-no-bind-input"),
        ("www/shared/shiny.js", "shiny-disconnected-overlay"),
        ("ui/busy_indicators.py", "shinyBusySpinners"),
        ("ui/busy_indicators.py", "shinyBusyPulse"),
    ],
)
def test_shiny_still_has_the_names_that_our_page_uses(file, name):
    shiny = pytest.importorskip("shiny")
    assert name in (resources.files(shiny) / file).read_text(encoding="utf-8")


def test_xarray_looks_for_dask_only_once():
    pytest.importorskip("dask")
    code = (
        "import sys; from epimarkov._cli.start_up import import_xarray_alone; import_xarray_alone();"
        "import xarray; xarray.Dataset({'x': ('t', [1, 2])}).mean(); sys.exit('dask.array' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
