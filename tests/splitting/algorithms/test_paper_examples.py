"""The two experiments of the paper, at small sizes."""

import paper_deblurring
import paper_sparse_recovery


def test_sparse_recovery(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = paper_sparse_recovery.main([(30, 30, 3)], [1])
    assert [row[3] for row in table] == ["1/1"] * 10
    assert (tmp_path / "out/paper_sparse_recovery.png").stat().st_size


def test_deblurring(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    early, late = paper_deblurring.main(16, 300)
    assert len(early) == len(late) == 10
    assert all(float(row[3]) < 0.1 for row in early if row[0] == "defaults")
    assert [bool(row[5]) for row in early] == [row[1].startswith("ip") for row in early]
    assert (tmp_path / "out/paper_deblurring.png").stat().st_size
