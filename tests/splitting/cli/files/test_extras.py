import json
import sys

import pytest

from operators._runtime._extras import require


def test_present():
    assert require("json", "images") is json


def test_missing_names_package_extra_and_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ImportError, match=r'PyWavelets .* pip install "\.\[wavelets\]"'):
        require("pywt", "wavelets")


def test_broken_package_keeps_its_own_error(tmp_path, monkeypatch):
    (tmp_path / "half_installed.py").write_text("import its_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModuleNotFoundError, match="its_dependency"):
        require("half_installed", "images")
