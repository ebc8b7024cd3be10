import importlib
import io
import sys
import zipfile
from pathlib import Path

import pytest

from rpnn.errors import InputError
from rpnn.sweep.execution import shipping


@pytest.fixture
def project(tmp_path, monkeypatch):
    files = {
        "lab_models/__init__.py": "",
        "lab_models/cells.py": "import lab_tools.units" + "\n" * 100,
        "lab_reader.py": "k = 1\nNAMES = 'table.csv', f'run_{k}.txt', 'data', '..', '/', ''",
        "table.csv": "new",
        "run_2.txt": "",
        "data/deep/more.bin": "",
        "json.py": "",
        "lab_models/rates.csv": "1,2",
        "lab_models/.env": "private",
        "lab_tools/units.py": "",
        "unused/big.py": "",
        "script.py": "",
        "notes.txt": "private",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("lab_models.cells")
    yield
    for name in [name for name in sys.modules if name.startswith("lab_")]:
        del sys.modules[name]


def test_packages_in_use_travel_with_their_data_and_nothing_else_does(project):
    (parcel,) = shipping.pack_modules(["lab_models.cells", "numpy"])
    assert zipfile.ZipFile(io.BytesIO(parcel.content)).namelist() == [
        "lab_models/__init__.py",
        "lab_models/cells.py",
        "lab_models/rates.csv",
        "lab_reader.py",
        "lab_tools/units.py",
        "script.py",
    ]


def test_data_that_a_module_names_travels_and_beats_the_nodes_own(project, tmp_path):
    importlib.import_module("lab_reader")
    parcels = shipping.pack_modules(["lab_reader"])
    (tmp_path / "table.csv").write_text("stale")
    del sys.modules["lab_reader"]
    shipping.unpack_modules(parcels, tmp_path / ".cache")
    folder = Path(importlib.import_module("lab_reader").__file__).parent
    assert (folder / "table.csv").read_text() == "new"
    assert not any((folder / name).is_symlink() for name in ("run_2.txt", "data"))
    assert (folder / "notes.txt").is_symlink()  # never sent, but found on a shared disk
    assert not (folder / "json.py").exists()  # or it would replace the library


def test_too_much_is_refused(project, monkeypatch):
    monkeypatch.setattr(shipping, "MOST_BYTES", 10)
    with pytest.raises(InputError, match=r"cells\.py.*Install them"):
        shipping.pack_modules(["lab_models"])
