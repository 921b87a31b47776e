"""A kernel's cached machine code follows the files that it imports."""

import shutil
import subprocess
import sys

import pytest

from credit_lib.files.project import PACKAGE

IMPORT = "from credit_lib.numerics.jit import helper, kernel\n"


@pytest.mark.slow
def test_an_edit_two_imports_away_recompiles_and_no_edit_does_not(tmp_path):
    folder = tmp_path / "credit_lib" / "numerics"
    folder.mkdir(parents=True)
    shutil.copy(PACKAGE / "numerics" / "jit.py", folder)
    (folder.parent / "__init__.py").touch()
    (folder / "outer.py").write_text(
        IMPORT + "from credit_lib.numerics.middle import g\n@kernel\ndef f():\n    return g()\n"
    )
    (folder / "middle.py").write_text(
        IMPORT + "from credit_lib.numerics.inner import N\n@helper\ndef g():\n    return N\n"
    )

    def value_and_cache_hits(number):
        (folder / "inner.py").write_text(f"N = {number}\n")
        code = "from credit_lib.numerics.outer import f; print(f(), len(f.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).strip()

    assert [value_and_cache_hits(number) for number in (1, 1, 2)] == ["1 0", "1 1", "2 0"]


@pytest.mark.slow
def test_stored_code_loads_without_the_compiler_which_can_still_follow():
    code = (
        "import sys; from credit_lib.numerics.bivariate import indicator_covariance as f;"
        "print(round(f(0.0, 0.0, 0.5), 6), 'numba.np.arraymath' in sys.modules);"
        "import numba; print(round(numba.njit(lambda: 12 * f(0.0, 0.0, 0.5))(), 6))"
    )
    printed = [subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2)]
    assert printed[1].split() == ["0.083333", "False", "1.0"]  # Sheppard: asin(1/2) / (2 pi) is 1/12.
