import contextlib
import errno
import json
from pathlib import Path

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotfront.models import InputError, export_front, load_front, save_front
from lotfront.models.io.documents import plain
from lotfront.models.io.files import write_file
from lotfront.models.io.fronts import front_document

from samples import assert_same_front, with_front

CASE, FRONT = with_front("small-wide")
JUNK = st.sampled_from([None, -1, 1e400, "x", [], {}, [[]], [{}], [[1, None]], True, 10**30])


def test_a_saved_front_reads_back_whole(folder):
    save_front(FRONT, "f.json")
    again = load_front("f.json", CASE)
    assert_same_front(again, FRONT)
    assert (again.plans.tolist(), again.proofs) == (FRONT.plans.tolist(), FRONT.proofs)


def test_exports_are_read_by_numpy_and_moocore(folder):
    export_front(FRONT, "f.csv")
    export_front(FRONT, "f.txt")
    points = np.column_stack((FRONT.cost, FRONT.space))
    np.testing.assert_array_equal(moocore.read_datasets("f.txt")[:, :2], points)
    table = np.loadtxt("f.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table, np.hstack((points, FRONT.plans.reshape(86, -1))))


@given(st.data(), JUNK)
def test_any_damage_gives_a_sound_front_or_our_own_error(tmp_path_factory, data, junk):
    document = plain(front_document(FRONT))
    owner = data.draw(st.sampled_from([document, document["points"][3], document["proofs"][0]]))
    owner[data.draw(st.sampled_from(sorted(owner)))] = junk
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps(document))
    with contextlib.suppress(InputError):
        assert_same_front(load_front(path, CASE), FRONT)


def test_a_failed_write_leaves_the_old_file_and_no_draft(folder, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    write_file("f.json", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_front(FRONT, "f.json")
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_a_file_that_is_a_mount_point_is_written_in_place(folder, monkeypatch):
    def busy(draft, target):
        raise OSError(errno.EBUSY, "Device or resource busy")

    write_file("f.json", "old")
    monkeypatch.setattr(Path, "replace", busy)
    write_file("f.json", "new")
    assert [path.read_text() for path in Path().iterdir()] == ["new"]
