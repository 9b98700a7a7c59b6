"""Installed copies, their JIT cache, and files that shadow them. Nothing is downloaded."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import splitting as sp

ROOT = Path(__file__).parents[3]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]

SOLVE = """
    import os
    from numba.core.event import install_recorder
    import operators, proxes, splitting as sp

    for package in (operators, proxes, sp):
        assert package.__file__.startswith(os.environ["PYTHONPATH"])
    with install_recorder("numba:compile") as compiled:
        x = sp.L1().prox(sp.Diagonal([2.0, 3.0]) @ [1.0, 1.0], 0.5)
    assert x.tolist() == [1.5, 2.5]
    print(len(compiled.buffer))
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for package in ("operators", "proxes", "splitting"):
        shutil.copytree(
            ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def test_a_wheel_installed_read_only_with_no_writable_home(source, tmp_path, python):
    site = tmp_path / "site"
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source)
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, *tmp_path.glob("*.whl"))
    for module in source.glob("[ops]*/**/*.py"):
        assert (site / module.relative_to(source)).exists()
    # Permissions do not stop root, but a file in the place of each cache folder does.
    for folder in {module.parent for module in site.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    python(SOLVE, PYTHONPATH=site, HOME=home, XDG_CACHE_HOME=None, NUMBA_CACHE_DIR=None)
    assert not list(tmp_path.rglob("*.nbc"))
    environment = os.environ | {"PYTHONPATH": str(site)}
    assert sp.__version__ in call(site / "bin" / "splitting", "--version", env=environment)


def test_an_install_from_git_compiles_once(source, tmp_path, python):
    site, git = tmp_path / "site", ["git", "-c", "user.name=t", "-c", "user.email=t@example.org"]
    # Inside a git hook, these would point at the project's own repository.
    clean = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        call(*git, *step, cwd=source, env=clean)
    call(*PIP, "install", *OFFLINE, "--target", site, f"git+{source.as_uri()}", env=clean)
    first, second = (int(python(SOLVE, PYTHONPATH=site).stdout) for _ in range(2))
    assert first > 0
    assert second == 0


@pytest.mark.parametrize("name", ["operators", "proxes"])
def test_a_users_module_that_shadows_ours_is_named(name, tmp_path, python):
    (tmp_path / f"{name}.py").write_text("print('the shadow ran')")
    done = python("import splitting", code=1)
    assert f"ImportError: {tmp_path / name}.py shadows" in done.stderr
    assert not done.stdout


def test_importing_loads_no_heavy_library(python):
    loaded = python("import sys, splitting._cli; print(*sys.modules)").stdout.split()
    assert not {"matplotlib", "PIL", "tifffile", "skimage", "scipy.ndimage", "tqdm"} & {*loaded}
