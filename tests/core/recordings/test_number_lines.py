import numpy as np
import pytest

from faultspan.recordings import _number_lines
from faultspan.recordings._number_lines import blocks_of


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_number_lines, "_BLOCK_BYTES", 200)


def columns_of(data, width):
    try:
        return np.concatenate(list(blocks_of(data, width)), axis=1)
    except ValueError:
        return None


def written(table, form, ending="\r\n"):
    return "".join(",".join(format(n, form) for n in row) + ending for row in table).encode()


def plainly_read(data, width):
    try:
        rows = [[float(cell) for cell in line.split(b",")] for line in data.splitlines() if line]
    except ValueError:
        return None
    return rows if {len(row) for row in rows} == {width} else None


@pytest.mark.parametrize("form", ["d", "012d", "12d", "+012d", "020d", ".1f"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_every_way_to_pad_gives_the_same_numbers(form, ending):
    random = np.random.default_rng(0)
    table = random.integers(-(10**10), 10**10, (60, 4)) // 10 ** random.integers(0, 11, (60, 4))
    data = written(table.tolist(), form, ending)
    assert columns_of(data, 4).T.tolist() == table.tolist()
    assert columns_of(data.rstrip(), 4).T.tolist() == table.tolist()
    assert columns_of(data, 5) is None


@pytest.mark.parametrize("form", ["06d", "6d"])
def test_padded_fields_need_no_general_parser(form):
    table = [[1, -20, 300], [-4000, 0, 99999]]
    assert _number_lines._in_fixed_fields(written(table, form), 3).T.tolist() == table


@pytest.mark.parametrize("form", ["06d", "6d"])
def test_one_wrong_byte_is_read_as_it_stands_or_not_at_all(form):
    random = np.random.default_rng(1)
    whole = written(random.integers(-9999, 9999, (30, 3)).tolist(), form, "\n")
    outcomes = set()
    for _ in range(600):
        data = bytearray(whole)
        data[random.integers(len(data))] = random.choice(list(b" -+.,\n7x/:"))
        columns, expected = columns_of(bytes(data), 3), plainly_read(bytes(data), 3)
        assert (columns if columns is None else columns.T.tolist()) == expected
        outcomes.add(expected is None)
    assert outcomes == {True, False}


def test_a_fraction_among_integers_is_never_given_to_the_parser_of_integers(monkeypatch):
    """NumPy 2.2 would read 1.5 as 1."""
    kinds, load = [], np.loadtxt
    monkeypatch.setattr(
        np, "loadtxt", lambda f, kind, **o: kinds.append(kind) or load(f, kind, **o)
    )
    assert columns_of(b"1,1.5\n2,2e-1\n3,4\n", 2)[1].tolist() == [1.5, 0.2, 4]
    assert kinds == [np.float64]


@pytest.mark.parametrize("letter", [b"1", b" "])
def test_one_endless_field_is_refused(letter):
    """A search from each of its letters would take hours."""
    assert columns_of(b"1," + letter * 2**20 + b"x\n", 2) is None
