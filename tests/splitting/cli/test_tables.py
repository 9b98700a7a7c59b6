"""Signals and kernels as text."""

import csv
import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from splitting._cli._files import FileError, Request, read, write

VALUES = [1.25, 1200.5, -3.0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("1.25\n1200.5\n-3\n", "utf-8"),
        ("1.25,1200.5,-3\n", "utf-8-sig"),
        ("1,25\r\n1200,5\r\n-3\r\n", "utf-8"),
        ("t,µV\r0,1.25\r1,1200.5\r2,-3\r", "cp1252"),
        ("電圧\n1.25\n1200.5\n-3\n", "shift_jis"),
        ("Zeit;Spannung\r\n0,0;1,25\r\n0,5;1.200,5\r\n1,0;-3\r\n;\r\n", "utf-8-sig"),
        ("time\tvolts\n0\t1,25\n1\t1\xa0200,5\n2\t−3\n", "utf-16"),
        ("volts\ttime\n1.25\t0\n1200.5\t1\n-3\t2\n", "utf-16-be"),
        ('"v","note"\n"1.25","a,b"\n"1,200.5","two\nlines"\n"-3",""\n', "utf-8"),
        ("sep=;\nRun 7\n\nRows;3\n\ntime;v\ns;V\n0;1.25\n\n1;1200.5\n2;-3\n", "utf-8"),
        ("# t v\n  0.0   1.25e0\n  0.1   1.2005E+3\n  0.2  -3\n", "utf-8"),
        ("0 1,25\n1 1200,5\n2 -3\n", "utf-8"),
        (",0\n0,1.25\n1,1200.5\n2,-3.0\n", "utf-8"),
        ("date,v\n2024-01-01 10:00,1.25\n2024-01-01 11:00,1200.5\n2024-01-01 12:00,-3\n", "utf-8"),
        ("BMI\n1.25\n1200.5\n-3\n", "utf-8"),
    ],
    ids=range(15),
)
def test_dialects_are_read_and_written_back(tmp_path, text, encoding):
    source, target = tmp_path / "a.csv", tmp_path / "b.csv"
    source.write_bytes(text.encode(encoding))
    picture = read(source)
    assert picture.data.tolist() == VALUES
    write(target, [7.75, *VALUES[1:]], like=picture)
    expected = text.replace("1.25e0", "1.25").replace("1.25", "7.75").replace("1,25", "7,75")
    if text.startswith("#"):
        assert target.read_text().split() == expected.split()
    else:
        assert target.read_bytes() == expected.encode(encoding)


@pytest.mark.parametrize(
    ("text", "message", "fix", "values"),
    [
        ("3,5\n1,25\n", "line 1: '3,5' may be one number or two", {"decimal": ","}, [3.5, 1.25]),
        ("a;v\nx;1.234\ny;987\n", "line 2: in '1.234'", {"decimal": ","}, [1234, 987]),
        ("3 1\n1 5\n2 2\n", "--matrix", {"matrix": True}, [[3, 1], [1, 5], [2, 2]]),
        ("3 1\n1 5\n2 2\n", "--columns", {"columns": ("2",)}, [1, 5, 2]),
        ("n,2024\nt,v\n0,5\n1,4\n2,6\n", "", {"skip_rows": 1}, [5, 4, 6]),
        ("t,v\n0,ca. 5\n1,4\n2,6\n", "line 2: 'ca. 5' is not a number", None, None),
        ("v\n1\n#DIV/0!\n3\n", "line 3: '#DIV/0!'", None, None),
        ("ca. 1.5\n2\n3\n", "line 1: 'ca. 1.5'.*--skip-rows", {"skip_rows": 1}, [2, 3]),
        ("t,v\n0,5\n1\n2,4\n", "line 3: '1' has 1 cells", None, None),
        ("1 1 2\n2 5 3\n3 4 4\n", "--matrix", None, None),
        ("v\n1\n10²\n3\n", "line 3: '10²'", None, None),
        ("t;v\n0;1,5\n1;2.5\n2;3,5\n", "line 3: '2.5' lacks the decimal ','", None, None),
        ("t,v\n0,1.5\n1,1,200.5\n2,3\n", "line 3: .* has 3 cells", None, None),
        ("t,v\n0,5 V\n1,4 V\n2,6 V\n", "no column of numbers but a time", None, None),
        ("day,v\nMon,5\nTue,4\nTotal,9\n", "line 4: 'Total'", None, None),
    ],
    ids=range(15),
)
def test_doubts_name_the_line_and_the_fix(tmp_path, text, message, fix, values):
    path = tmp_path / "a.txt"
    path.write_text(text, "utf-8")
    if message:
        with pytest.raises(FileError, match=message):
            read(path)
    if fix:
        assert read(path, Request(**fix)).data.tolist() == values


def test_each_column_is_a_signal_and_time_is_kept(command, rng):
    table = np.c_[np.arange(40) / 8, rng.normal(0, 1, 40), rng.normal(0, 100, 40)]
    np.savetxt("in.csv", table, delimiter=",", header="time,a,b", comments="")
    assert "left alone: column 'time'" in command("denoise in.csv out.tsv").err
    out = np.genfromtxt("out.tsv", delimiter="\t", names=True)
    assert_array_equal(out["time"], table[:, 0])
    np.save("b.npy", table[:, 2])
    command("denoise b.npy b.txt")
    assert_allclose(out["b"], np.loadtxt("b.txt"), rtol=1e-13)
    command("denoise in.csv one.csv --columns B")
    one = np.genfromtxt("one.csv", delimiter=",", names=True)
    assert_array_equal([one["a"], one["b"]], [table[:, 1], out["b"]])


def test_a_row_that_may_number_the_columns(tmp_path):
    (tmp_path / "k.csv").write_text("0,1,2\n.1,.2,.1\n")
    with pytest.raises(FileError, match="line 1: '0,1,2' may number"):
        read(tmp_path / "k.csv", Request(matrix=True))
    assert read(tmp_path / "k.csv", Request(skip_rows=1)).data.tolist() == [0.1, 0.2, 0.1]


def test_gaps(command):
    Path("in.csv").write_text("t;v\n0;#N/A\n1;2,5\n2;\n3;2,5\n")
    assert "line 2, column 2: '#N/A'" in command("denoise in.csv out.csv", 2).err
    command("inpaint in.csv out.csv --weight 0")
    assert Path("out.csv").read_text() == "t;v\n0;2,5\n1;2,5\n2;2,5\n3;2,5\n"


@pytest.mark.parametrize(
    ("text", "taps"),
    [
        ("0,1;0,2;0\n0,3;0,4;0\n", [[1, 2, 0], [3, 4, 0]]),
        (",0,1\n0,1,2\n1,3,4\n", [[1, 2], [3, 4]]),
        ("1,2,5\n", [[1, 2, 5]]),
        ("1,2,5\n", [1, 2, 5]),
        ("tap,weight\n-1,1\n0,2\n1,5\n", [1, 2, 5]),
    ],
    ids=range(5),
)
def test_kernels(command, rng, text, taps):
    np.save("in.npy", rng.random((12,) * np.ndim(taps)))
    np.save("k.npy", taps)
    Path("k.csv").write_text(text)
    for ending in ("npy", "csv"):
        command(f"deblur in.npy {ending}.npy --kernel k.{ending} --tol 0 --max-iter 3")
    assert_allclose(np.load("csv.npy"), np.load("npy.npy"))


TEXT = st.lists(
    st.sampled_from([*"a7,;# \t|'\"é", "=1+1", "\n", "\r\n", "\n# x", "\n1,2,3", "// ", "%"]),
    max_size=5,
).map("".join)


@st.composite
def tables(draw):
    """The text before, between and after the samples of a column, and the cells beside them."""
    mark, end = draw(st.sampled_from(",;\t|")), draw(st.sampled_from(["\n", "\r\n", "\r"]))

    def cell(text):
        is_safe = not set(text) & set(f'{mark}"\r\n') and text[:1] in "a=é" and text
        return text if is_safe and draw(st.booleans()) else '"' + text.replace('"', '""') + '"'

    around, notes = [f"# from the logger{end}who{mark}level{mark}note{end}"], []
    for _ in range(draw(st.integers(2, 6))):
        notes.append([draw(st.sampled_from(["a", "#a", " =a"])) + draw(TEXT) for _ in range(2)])
        before, after = draw(st.sampled_from([("", ""), ('"', '"'), ("  ", " ")]))
        comment = draw(st.sampled_from(["", end, f'# 5" of "rain{end}']))
        around[-1] += f"{comment}{cell(notes[-1][0])}{mark}{before}"
        around.append(f"{after}{mark}{cell(notes[-1][1])}{end}")
    around[-1] = around[-1].removesuffix(draw(st.sampled_from(["", end])))
    return around, notes


@settings(max_examples=150)
@given(table=tables(), encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
def test_only_the_samples_of_a_table_change(table, encoding):
    around, notes = table

    def spelt(samples):
        return "".join(map("{}{}".format, around, [*samples, ""])).encode(encoding)

    old = [1.25 + i * (-1) ** i for i in range(len(notes))]
    new = [-sample - 0.5 for sample in old]
    with tempfile.TemporaryDirectory() as folder:
        source, same, other = (Path(folder, name) for name in ("a.csv", "b.csv", "c.tsv"))
        source.write_bytes(spelt(old))
        picture = read(source)
        assert picture.data.tolist() == old
        for target in (same, other):
            write(target, new, like=picture)
        assert same.read_bytes() == spelt(new)
        text = other.read_bytes().decode(encoding).replace('# 5" of "rain', "")
    rows = [row for row in csv.reader(io.StringIO(text, newline=""), delimiter="\t") if row][2:]
    assert [[row[0], row[2]] for row in rows] == notes
    assert [float(row[1]) for row in rows] == new


@pytest.mark.parametrize("rest", ["3.5,c\n", '3.5,"c"\n4.5,d\n'])
def test_a_stray_quote_is_named(tmp_path, rest):
    (tmp_path / "a.csv").write_text(f'v,note\n1.5,a\n2.5,"b\n{rest}')
    with pytest.raises(FileError, match=r"line 3.*opens a quote"):
        read(tmp_path / "a.csv")


def test_what_may_hide_a_row_is_noted(tmp_path):
    (tmp_path / "a.csv").write_text('v,note\n9.5,a\n#2,b\n2.5,"\n3.5,"\n4.5,d\n')
    notes = " ".join(read(tmp_path / "a.csv").notes)
    assert "line 3 counts as a comment" in notes and "line 4 has a quoted cell" in notes
    (tmp_path / "a.csv").write_text('note,v\n"a\nb",1.5\nc,0.5\n')
    assert len(read(tmp_path / "a.csv").notes) == 1


def test_a_signal_is_denoised_by_the_exact_step(command):
    np.savetxt("steps.csv", np.repeat([0.5, 40.0, 10.0], 100))
    assert "direct prox" in command("denoise steps.csv out.csv --weight 100").out
    assert_allclose(np.loadtxt("out.csv"), np.repeat([1.5, 38.0, 11.0], 100))
