"""The queue of results, mostly with a stand-in for the analysis."""

import queue
import sys

import pytest

from daq_service.daemon.trials import result_queue
from daq_service.daemon.trials.result_queue import Results
from daq_service.storage.result_file import read_result
from daq_service.study.trial import StudyTrial
from tests.daemon_process import PATIENCE_S

STAND_IN = """
import json, os, pathlib, sys, time
input()
for line in sys.stdin:
    path = pathlib.Path(json.loads(line))
    if path.stem == "hangs":
        time.sleep(1000)
    if path.stem == "unplugs" and not (once := path.with_name("once")).exists():
        once.touch()
        sys.exit("the drive has gone")
    if path.stem == "dies":
        sys.exit("ImportError: no module named scipy")
    quality = {"verdict": "good", "findings": []}
    result = {"subject": "a", "condition": "b", "quality": quality, "results": []}
    result["worker"] = os.getpid()
    path.with_suffix(".result.json").write_text(json.dumps(result))
    print('\\x02""', flush=True)
"""


@pytest.fixture
def events():
    return queue.SimpleQueue()


@pytest.fixture
def results(bench, events):
    results = Results(
        bench.folder, lambda kind, text, **more: events.put((kind, text, more)), bench.study
    )
    yield results
    results.close()


@pytest.fixture
def recording(bench, monkeypatch):
    monkeypatch.setattr(result_queue, "WORKER", (sys.executable, "-S", "-c", STAND_IN))
    return lambda name: (path := bench.directory / f"{name}.mcap").touch() or path


def test_a_module_in_the_working_folder_is_not_run(bench, results, events, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "random.py").write_text("open('ran', 'w')")
    file = bench.start(1)["file"]
    bench.run(1.1)
    bench.ended(file)
    results.compute(bench.analysed[0], "id")
    kind, _, result = events.get(timeout=PATIENCE_S)
    assert (kind, result["file"], (tmp_path / "ran").exists()) == ("result", file, False)

    (bad := bench.directory / "bad.mcap").write_text("no recording")
    results.compute(bad, "id")
    assert "is not a recording" in events.get(timeout=PATIENCE_S)[1]


def test_one_worker_serves_trial_after_trial(results, events, recording):
    for name in "ab":
        results.compute(recording(name), name)
    first, second = (events.get(timeout=PATIENCE_S)[2] for _ in "ab")
    assert (first["worker"], results.latest["file"]) == (second["worker"], second["file"])


@pytest.mark.parametrize(
    ("name", "told"), [("hangs", "took more than 1 s"), ("dies", "no module named scipy")]
)
def test_a_failed_worker_is_explained_and_replaced(
    results, events, recording, monkeypatch, name, told
):
    with monkeypatch.context() as patch:
        patch.setattr(result_queue, "LIMIT_S", 1.0 if name == "hangs" else PATIENCE_S)
        results.compute(recording(name), name)
        kind, message, _ = events.get(timeout=PATIENCE_S)
    assert (kind, told in message) == ("warning", True)
    results.compute(recording("next"), "next")
    assert events.get(timeout=PATIENCE_S)[0] == "result"


def test_a_result_that_the_end_cuts_short_is_named(results, events, recording):
    results.compute(path := recording("hangs"), "id")
    results.close()
    _, message, _ = events.get(timeout=PATIENCE_S)
    assert message == f"There is no result for {path} yet. The next start works it out."


def test_a_made_up_result_is_not_taken_for_the_last_trials(results, events, recording):
    results.make_up(StudyTrial(id="old", file=str(path := recording("old"))))
    assert events.get(timeout=PATIENCE_S)[0] == "result_made_up"
    assert (results.latest, read_result(path)["subject"]) == (None, "a")


def test_this_runs_trials_go_before_those_that_are_made_up(results, events, recording):
    results._missing.extend(result_queue._Job(recording(name), name) for name in ("old", "older"))
    results.compute(recording("new"), "new")
    kinds = [events.get(timeout=PATIENCE_S)[0] for _ in range(3)]
    assert kinds == ["result", "result_made_up", "result_made_up"]


def test_a_result_that_fails_with_its_folder_is_tried_again(
    bench, results, events, recording, monkeypatch
):
    # The reader of the lab checks must not take one of these looks.
    bench.trials.preconditions.checks.looking.result(PATIENCE_S)
    looks = iter([bench.directory, bench.directory / "gone", bench.directory])
    monkeypatch.setattr(bench.folder, "require", lambda: next(looks).stat())
    results.compute(recording("unplugs"), "unplugs")
    assert events.get(timeout=PATIENCE_S)[0] == "result"
