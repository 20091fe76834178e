"""A .cfg and a .dat that are sent apart. These two recordings have one name and one size."""

import pytest

from faultspan.simulate import Fault, record
from support.bench import places
from support.faults import locate_files, on_day, part, world_of

WORLD = world_of("Coast")


def halves(km, day):
    files = part(record(WORLD, on_day(Fault("Coast", "s1", km), day)), "Harbour")
    return {name[-3:]: content for name, content in files.items()}


ONE, OTHER = halves(31.0, 1), halves(14.5, 2)
assert len(ONE["dat"]) == len(OTHER["dat"])
RIGHT = {
    f"{n}/rec.{kind}": data for n, own in enumerate((ONE, OTHER)) for kind, data in own.items()
}


@pytest.fixture
def bench(bench):
    return bench.set_grid(WORLD.grid)


def test_halves_from_different_folders_are_never_paired(bench):
    for name in ("0/rec.cfg", "1/rec.dat"):
        bench.upload({name: RIGHT[name]})
    assert bench.events() == []
    for name in ("1/rec.cfg", "0/rec.dat"):
        bench.upload({name: RIGHT[name]})
    assert places(bench.events()) == places(locate_files(WORLD.grid, RIGHT).events)


def test_halves_from_different_folders_of_one_upload_are_not_paired_either(bench):
    bench.upload({name: RIGHT[name] for name in ("0/rec.cfg", "1/rec.dat")})
    assert bench.events() == []


def test_a_half_that_fits_two_waits_and_says_why(bench):
    for own in (ONE, OTHER):
        bench.upload({"rec.cfg": own["cfg"]})
    (file,) = bench.upload({"rec.dat": ONE["dat"]})["files"]
    assert (file["stage"], bench.events()) == ("waiting", [])
    assert "several files of this name" in file["reason"]


def test_a_pair_is_undone_when_a_half_comes_with_its_true_partner(bench):
    bench.upload({"rec.cfg": ONE["cfg"]})
    bench.upload({"rec.dat": OTHER["dat"]})
    assert len(bench.events()) == 1
    bench.upload(part(RIGHT, "0/"))
    assert places(bench.events()) == places(locate_files(WORLD.grid, part(RIGHT, "0/")).events)
    bench.upload({"rec.cfg": OTHER["cfg"]})
    assert places(bench.events()) == places(locate_files(WORLD.grid, RIGHT).events)


def test_a_pair_is_undone_by_a_file_from_the_halfs_own_folder(bench):
    bench.upload({"0/rec.cfg": ONE["cfg"]})
    bench.upload({"rec.dat": OTHER["dat"]})
    bench.upload({"0/rec.dat": ONE["dat"]})
    assert places(bench.events()) == places(locate_files(WORLD.grid, part(RIGHT, "0/")).events)
