"""The rules for markers, over made-up streams, with a clock and threads that the test drives."""

from dataclasses import dataclass, field

import pytest

from daq_service.errors import NoAnswerError
from daq_service.lsl.markers import Markers
from daq_service.lsl.sender import Marker

# The sender's clock is 500 s behind LSL's here, which is 30 s ahead of the samples' clock.
BEHIND_S, AHEAD_S = 500.0, 30.0
DOUBT = 'Markers of the LSL stream "cues" may be missing.'


@dataclass(eq=False)
class FakeConnection:
    take: object
    is_broken: bool = False
    is_finished: bool = False
    withheld: int = 0

    def close(self):
        self.is_finished = True


@dataclass
class FakeStream:
    uid: str = "first"
    name: str = "cues"
    host: str = "stim-pc"
    is_own: bool = False
    holds_markers: bool = True
    tcp: bool = True
    udp: bool = True
    connections: list = field(default_factory=list)

    def answers(self):
        return self.tcp

    def behind_s(self):
        return BEHIND_S if self.udp else None

    def connect(self, take):
        if not self.tcp:
            return None
        self.connections.append(FakeConnection(take))
        return self.connections[-1]

    def send(self, value, t_s, through=None):
        for connection in through or self.connections:
            if not connection.is_finished:
                connection.take(connection, Marker((value,), t_s + AHEAD_S - BEHIND_S))

    def break_off(self):
        for connection in self.connections:
            connection.is_broken = connection.is_finished = True

    def end(self):
        self.break_off()
        self.tcp = self.udp = False


class Lab:
    def __init__(self, stream):
        self.now_s, self.trial_id, self.error = 90.0, None, None
        self.stream, self.listed, self.marks, self.log = stream, [stream], [], []
        self.doubts = []
        self.markers = Markers(
            ["cues"],
            lambda: self.listed,
            AHEAD_S,
            self.mark,
            self.doubts.append,
            self.log.append,
            now=lambda: self.now_s,
            start=lambda work: None,
        )
        self.now_s = 99.0
        self.turn()

    def mark(self, text, t_s):
        if self.error:
            raise self.error
        self.marks.append((text, t_s))
        return {"trial_id": self.trial_id} if self.trial_id else {}

    def pass_on(self):
        while self.markers.mark_next():
            pass

    def turn(self):
        """A second passes, in which every thread does its work. Gives the notices."""
        self.now_s += 1
        self.markers.look()
        for sender in self.markers.senders:
            sender.check()
        self.pass_on()
        notices = self.markers.look()
        self.pass_on()
        return " ".join(notices)

    def begin(self, trial_id):
        self.trial_id = trial_id
        self.markers.trials.hear_event(
            {"kind": "trial_started", "trial_id": trial_id, "t_s": self.now_s}
        )

    def end(self, trial_id, held_s):
        self.trial_id = None
        self.markers.trials.hear_event(
            {"kind": "trial_ended", "trial_id": trial_id, "held_s": held_s}
        )

    @property
    def texts(self):
        return [text for text, _ in self.marks]


@pytest.fixture
def lab():
    return Lab(FakeStream())


def test_markers_that_wait_when_their_sender_ends_are_all_marked(lab):
    for number in range(5):
        lab.stream.send(number, 95.0 + number)
    lab.stream.end()
    lab.listed = []
    lab.markers.senders[0].check()
    assert "has ended" in lab.markers.look()[0]
    lab.turn()
    assert lab.marks == [(str(number), 95.0 + number) for number in range(5)]
    assert "is not there" in lab.turn()


def test_markers_that_liblsl_withholds_are_counted_and_told_until_the_next_trial(lab):
    lab.begin("a")
    lab.stream.connections[0].withheld = 3
    lab.stream.end()
    lab.listed = [FakeStream("second")]
    lab.turn()
    assert "3 are lost" in lab.turn()
    assert (lab.doubts, lab.texts) == ([DOUBT], [])
    lab.begin("b")
    assert lab.turn() == ""
    assert (lab.doubts, lab.texts) == ([DOUBT], [])


@pytest.mark.parametrize("from_the_start", [False, True])
@pytest.mark.parametrize(
    ("tcp", "udp", "remedy", "doubts"),
    [
        (True, False, "Open the UDP ports 16572-16604 in the firewall of stim-pc", []),
        (False, True, "Open the TCP ports 16572-16604 in the firewall of stim-pc", [DOUBT]),
        (False, False, "Check the cable and the firewall of stim-pc", [DOUBT]),
    ],
)
def test_each_outage_has_its_remedy_and_marks_resume(from_the_start, tcp, udp, remedy, doubts):
    lab = Lab(FakeStream(tcp=tcp, udp=udp) if from_the_start else FakeStream())
    lab.stream.tcp, lab.stream.udp = tcp, udp
    lab.begin("a")
    assert (remedy in lab.turn()) == (from_the_start or not tcp)
    assert remedy in lab.turn()
    lab.stream.tcp = lab.stream.udp = True
    assert lab.turn() == ""
    lab.stream.send(b"go", 102.5)
    lab.turn()
    assert (lab.doubts, lab.texts) == (doubts, ["go"])
    assert lab.marks[-1] == ("go", 102.5)


def test_after_an_outage_both_connections_count_and_no_marker_counts_twice(lab):
    lab.stream.tcp = lab.stream.udp = False
    lab.turn()
    lab.stream.tcp = lab.stream.udp = True
    lab.turn()
    old, new = lab.stream.connections
    lab.stream.send(b"meanwhile", 101.0, through=[old])
    lab.stream.send(b"twin", 102.0)
    lab.stream.send(b"twin", 102.0)
    lab.stream.send(float("nan"), 102.0)
    lab.stream.send(b"the old one is dead", 102.0, through=[new])
    lab.turn()
    assert lab.texts == ["meanwhile", "twin", "twin", "nan", "the old one is dead"]


def test_a_connection_that_breaks_is_made_again_and_the_doubt_stays(lab):
    lab.stream.break_off()
    assert "markers may be missing" in lab.turn()
    lab.stream.send(b"go", 101.0)
    assert "markers may be missing" in lab.turn()
    assert lab.texts == ["go"]


def test_a_program_that_is_started_again_takes_the_place_of_a_silent_one(lab):
    lab.stream.tcp = lab.stream.udp = False
    lab.listed = [FakeStream("second")]
    assert lab.turn() == ""
    lab.turn()
    assert [sender.stream.uid for sender in lab.markers.senders] == ["second"]


def test_a_working_stream_does_not_hide_a_silent_one_of_the_same_name(lab):
    lab.listed.append(FakeStream("second"))
    lab.turn()
    lab.stream.tcp = lab.stream.udp = False
    del lab.listed[0]
    assert "does not answer" in lab.turn()


def test_with_no_clock_offset_a_mark_has_its_time_of_arrival_and_says_so():
    lab = Lab(FakeStream(udp=False))
    lab.now_s = 100.5
    lab.stream.send(b"x" * 3000, 97.0)
    lab.pass_on()
    assert lab.marks == [("x" * 1983 + " [time uncertain]", 100.5)]


def test_single_failures_to_compare_the_clocks_raise_no_doubt(lab):
    for lab.stream.udp in (False, True, False):
        lab.stream.send(b"go", lab.now_s)
        assert lab.turn() == ""
    assert lab.marks == [("go", 100.0), ("go", 101.0), ("go", 102.0)]


def test_an_old_clock_offset_is_used_and_doubted(lab):
    lab.stream.udp = False
    for lab.now_s in (105.0, 120.0):
        lab.stream.send(b"go", lab.now_s - 0.5)
        lab.turn()
    assert lab.marks == [("go", 104.5), ("go [time uncertain]", 119.5)]


def test_a_marker_waits_for_a_clock_offset_that_is_on_its_way(lab):
    lab.now_s = 200.0
    lab.stream.send(b"go", 199.0)
    lab.pass_on()
    assert lab.marks == []
    lab.turn()
    assert lab.marks == [("go", 199.0)]


def test_a_marker_that_the_daemon_does_not_take_is_logged_and_told(lab):
    lab.begin("a")
    lab.error = NoAnswerError("No daemon answers.")
    lab.stream.send(b"lost", 100.25)
    lab.pass_on()
    lab.error = None
    lab.stream.send(b"kept", 100.5)
    assert "not recorded. No daemon answers." in lab.turn()
    assert (lab.doubts, lab.texts) == ([DOUBT], ["kept"])
    assert '"lost" of "cues" at 0.2500 s of the trial a' in lab.log[0]


@pytest.mark.parametrize(("t_s", "is_lost"), [(100.75, True), (101.25, False), (99.5, False)])
def test_a_marker_that_misses_its_trials_recording_is_told(lab, t_s, is_lost):
    lab.begin("a")
    # The recording is closed a moment before the bridge hears of it.
    lab.trial_id = None
    lab.stream.send(b"go", t_s)
    assert lab.turn() == ""
    lab.end("a", held_s=1.0)
    assert ("not in their trial's recording" in lab.turn()) == is_lost
    assert len(lab.log) == is_lost


def test_a_bridge_that_starts_during_a_trial_tells_its_recording():
    lab = Lab(FakeStream(name="other"))
    for _ in range(2):
        lab.markers.trials.hear_status({"trial": {"trial_id": "a", "elapsed_s": 5}}, lab.now_s)
        lab.turn()
    assert (lab.doubts, lab.texts) == ([DOUBT], [])


def test_markers_that_wait_when_the_daemon_stops_go_to_the_log(lab):
    lab.stream.send(b"one", 99.0)
    lab.stream.send(b"two", 99.5)
    lab.markers._mark = lambda text, t_s: lab.markers.give_up() or {}
    lab.markers.mark_next()
    assert lab.log == [
        'the marker "one" of "cues" at t_s 99.0000 is not recorded: the daemon had stopped',
        'the marker "two" of "cues" at t_s 99.5000 is not recorded: the daemon had stopped',
    ]


@pytest.mark.parametrize(
    ("stream", "says"),
    [(FakeStream(is_own=True), "daemon's own"), (FakeStream(holds_markers=False), "regular")],
)
def test_a_stream_that_cannot_be_marked_is_left_alone(stream, says):
    assert says in Lab(stream).turn()
    assert stream.connections == []


def test_a_markers_text():
    assert Marker((b"T\xe4ne\n", 7, 0.5, "ä".encode()), 0.0).text == "T\\xe4ne  7 0.5 ä"
