"""The journal of sums: what it replays, and what it refuses."""

import pytest

from darls_central._federation import Checkpoint, Connection, open_federation
from darls_central._study.file import SiteEntry, Study
from darls_central._study.fingerprint import fingerprint
from darls_central._study.settings import Settings
from darls_common._errors import InputError, MismatchError
from darls_common._progress import Progress
from darls_local._guard.answers.sums import Sums
from tests.support.clinics import request_for
from tests.support.serving import Notes

COEFFICIENTS = (0.1, 0.2, 0.3)


@pytest.fixture
def asked(monkeypatch):
    """An entry for each sum that a site computes."""
    methods, answer = [], Sums.answer

    def counting(sums, method, batch):
        methods.append(method)
        return answer(sums, method, batch)

    monkeypatch.setattr(Sums, "answer", counting)
    return methods


def opened(files, out, resume=False, study="study", fresh=False, progress=None):
    sites = [SiteEntry(data=file) for file in files]
    checkpoint = Checkpoint(out, study, resume, fresh)
    return open_federation(sites, Connection(), progress or Progress(), checkpoint)


def run(files, out, coefficients=COEFFICIENTS, **options):
    with opened(files, out, **options) as federation:
        sums = [federation.sum("Score", request_for("Score", c)).tolist() for c in coefficients]
        return sums, federation.communication


def test_a_journal_cut_at_any_byte_resumes_to_the_same_end(files, tmp_path, asked):
    unbroken = run(files[:1], tmp_path)
    [path] = tmp_path.iterdir()
    whole = path.read_bytes()
    start = whole.index(b"\n") + 1
    record = (len(whole) - start) // len(COEFFICIENTS)
    for end in range(start, len(whole) + 1, 7):
        path.write_bytes(whole[:end])
        asked.clear()
        assert run(files[:1], tmp_path, resume=True) == unbroken
        assert len(asked) == len(COEFFICIENTS) - (end - start) // record
        assert path.read_bytes() == whole


def test_a_damaged_sum_is_asked_again(files, tmp_path):
    unbroken = run(files, tmp_path)
    [path] = tmp_path.iterdir()
    content = bytearray(path.read_bytes())
    content[-14] ^= 1
    path.write_bytes(content)
    assert run(files, tmp_path, resume=True) == unbroken


def test_a_sum_is_never_replayed_for_another_question(files, tmp_path):
    run(files, tmp_path / "resumed")
    others = (0.1, 0.5, 0.3)
    assert run(files, tmp_path / "resumed", others, resume=True) == run(files, tmp_path, others)


def test_a_checkpoint_of_other_work_is_refused_and_kept(files, tmp_path):
    run(files[:2], tmp_path)
    [path] = tmp_path.iterdir()
    before = path.read_bytes()
    cases = {
        "another study": (files[:2], "other"),
        "different data .* at west": (files[::2], "study"),
        "another order": (files[1::-1], "study"),
    }
    for complaint, (sites, study) in cases.items():
        with pytest.raises(MismatchError, match=complaint):
            run(sites, tmp_path, resume=True, study=study)
    assert path.read_bytes() == before
    path.write_bytes(b"\xff" + before)
    with pytest.raises(MismatchError, match="damaged"):
        run(files[:2], tmp_path, resume=True)


def test_a_matching_checkpoint_is_continued_unless_the_run_is_to_be_fresh(files, tmp_path, asked):
    unbroken = run(files[:1], tmp_path)
    asked.clear()
    assert run(files[:1], tmp_path) == unbroken
    assert not asked
    assert run(files[:1], tmp_path, fresh=True) == unbroken
    assert len(asked) == len(COEFFICIENTS)
    with pytest.raises(InputError, match="Give one"):
        run(files[:1], tmp_path, fresh=True, resume=True)


def test_a_run_on_other_data_leaves_the_checkpoint_for_later(files, tmp_path, asked):
    first, second = run(files[:1], tmp_path), run(files[1:2], tmp_path)
    assert first != second
    asked.clear()
    assert (run(files[:1], tmp_path), run(files[1:2], tmp_path)) == (first, second)
    assert not asked


def test_a_changed_search_uses_the_sums_that_still_apply_and_says_so(files, tmp_path, asked):
    run(files[:1], tmp_path)
    asked.clear()
    run(files[:1], tmp_path, (0.5, 0.3, 0.6, 0.1), progress=(said := Notes()))
    assert len(asked) == 2
    assert sum("the rest are asked again" in note for note in said.notes) == 1


def test_a_full_journal_stops_growing_and_still_resumes(files, tmp_path, asked, monkeypatch):
    monkeypatch.setattr("darls_central._federation.checkpoints.checkpoint.MAX_BYTES", 400)
    many = [step / 20 for step in range(10)]
    unbroken = run(files[:1], tmp_path, many, progress=(said := Notes()))
    [path] = tmp_path.iterdir()
    assert path.stat().st_size <= 400
    assert sum("reached its limit" in note for note in said.notes) == 1
    asked.clear()
    assert run(files[:1], tmp_path, many) == unbroken
    assert 0 < len(asked) < len(many)


def test_a_later_key_or_default_counts_only_when_it_is_set():
    class Later(Settings):
        seed: int = 7
        novelty: int = 1

    assert fingerprint(Study(), Later()) == fingerprint(Study(), Settings())
    assert fingerprint(Study(), Later(novelty=2)) != fingerprint(Study(), Settings())


def test_resuming_nothing_starts_afresh(files, tmp_path):
    assert run(files, tmp_path / "a", resume=True) == run(files, tmp_path / "b")


def test_an_unwritable_folder_fails_before_any_site_is_opened(files, tmp_path):
    with pytest.raises(InputError, match=r"Cannot write to .*--out"):
        run([tmp_path / "absent.csv"], files[0] / "out")


def test_two_runs_cannot_share_a_folder(files, tmp_path):
    with opened(files, tmp_path), pytest.raises(InputError, match="Another run"):
        run(files, tmp_path, study="other")
    assert not list(tmp_path.iterdir())
