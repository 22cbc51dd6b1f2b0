"""Many profiles: read in bulk, kept as arrays, and paid for only when used."""

import pickle
import tracemalloc

import numpy as np
import pytest

from mes_des.files.profiles import profiles_bytes, read_profiles
from mes_des.files.reading.sheets import read_sheet
from mes_des.files.tables import Findings
from mes_des.model.network import Network
from mes_des.model.time.profile import Profile
from mes_des.stochastic.profiles import Profiles

VALUES = np.random.default_rng(1).uniform(0, 2, (300, 40)).round(3)


def wide(delimiter=",", mark=".", changed=()):
    rows = [[str(value).replace(".", mark) for value in row] for row in VALUES.tolist()]
    for (row, column), cell in dict(changed).items():
        rows[row][column] = cell
    timed = [[f"{1 + hour // 24:02}.01.2024 {hour % 24:02}:00", *row] for hour, row in enumerate(rows)]
    header = ["time", *(f"p{column}" for column in range(40))]
    return "\n".join(map(delimiter.join, [header, *timed])).encode()


def read(data):
    findings = Findings()
    profiles = read_profiles(read_sheet(data, "profiles.csv", {"p0"}), findings, {f"p{n}" for n in range(40)})
    return profiles, [str(problem) for problem in (*findings.problems, *findings.warnings)]


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", ","), (" ; ", ".")])
def test_a_wide_table_is_read_exactly(delimiter, mark):
    profiles, said = read(wide(delimiter, mark))
    assert not said
    assert np.array_equal(np.array(list(profiles.values())).T, VALUES)


def test_odd_cells_and_short_columns_stand_among_plain_ones():
    ended = {(row, 5): "" for row in range(24, 300)}
    profiles, said = read(wide(";", ",", ended | {(200, 1): "50 %", (201, 2): "1.234,5"}))
    assert not said
    assert (profiles["p1"][200], profiles["p2"][201]) == (0.5, 1234.5)
    assert profiles["p5"] == tuple(VALUES[:24, 5])
    assert read(profiles_bytes(profiles)) == (profiles, [])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("high", "is not a number"),
        ("1e999", "is not a number"),
        ('"1,234"', "is read as 1234"),
    ],
)
def test_one_faulty_cell_of_a_wide_table_is_named(cell, cause):
    (said,) = read(wide(changed={(200, 17): cell}))[1]
    assert said.startswith('profiles.csv, row 202, column "p17"') and cause in said


def test_a_profile_acts_as_a_tuple_and_cannot_be_changed():
    profile = pickle.loads(pickle.dumps(Profile([0.5, 1, 2])))
    assert profile == (0.5, 1, 2) and profile != (0.5, 1) and hash(profile) == hash((0.5, 1, 2))
    assert (profile[-1], profile[:2], profile.index(1), profile * 2) == (2, (0.5, 1), 1, (0.5, 1, 2) * 2)
    assert {type(profile[0]), *map(type, profile)} == {float}
    with pytest.raises(ValueError, match="read-only"):
        np.asarray(profile)[0] = 0
    assert np.array(profile).flags.writeable


def test_profiles_copy_nothing_that_fills_a_year_or_is_not_used():
    network = Network(profiles={f"p{n}": Profile(np.ones(24 if n else 8760)) for n in range(100)})
    tracemalloc.start()
    year = Profiles(network, 8760).year("p0", 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(year) == 8760 and peak < year.nbytes
