"""Finding an IMU's protocol and baud rate by listening."""

import json
import random
import threading
import time

import pytest
from click.testing import CliRunner

from daq_service.cli.setup import devices_command
from daq_service.pipeline.kinds.imu_source import imu_source
from drivers.errors import DriverError
from drivers.imu import listening
from drivers.imu.listening import Heard, find_protocol
from drivers.imu.parsers import protocol_of
from drivers.imu.serial_port import SerialPort
from tests.fakes import imu_wire as wire
from tests.fakes import uart
from tests.fakes.imu import FakeTextImu, FakeWitMotion, FakeXimu3, FakeXsens
from tests.fakes.imu_reader import Reader
from tests.fakes.serial_line import Pty, exclusive, has_baud

ENCODERS = {
    "xsens": ("xsens", lambda s, i: wire.xsens(s, i, 25 * i)),
    "factory xsens": ("xsens", lambda s, i: wire.xbus(0x36, wire.xsens_stamps(i, 100 * i))),
    "ximu3": ("ximu3", lambda s, i: wire.ximu3(s, 2500 * i)),
    "ascii ximu3": ("ximu3", lambda s, i: wire.ximu3(s, 2500 * i, binary=False)),
    "witmotion": ("witmotion", lambda s, i: wire.witmotion(s)),
    "timed witmotion": ("witmotion", lambda s, i: wire.witmotion(s, 5 * i)),
    "angles only": ("witmotion", lambda s, i: wire.witmotion_packet(0x53, bytes([i % 256] * 8))),
    "text": ("text", lambda s, i: wire.text(s)),
    "stamped text": ("text", lambda s, i: wire.text(s, 2500 * i, i)),
    "raw counts": ("text", lambda s, i: b"a/g:\t%d\t-212\t16384\t-40\t12\t7\r\n" % i),
}


def test_the_model_of_a_uart_gives_what_can_be_worked_out_by_hand():
    every_byte = bytes(range(256))
    assert uart.received(every_byte, 115200, 117000) == every_byte  # 1.6 % off is within reach
    # At twice the rate, the start bit and four low bits are a zero byte whose stop bit is wrong.
    assert uart.received(b"\xf0", 9600, 19200) == b"\x00"
    assert uart.received(b"\xf0", 9600, 19200, keep_misframed=False) == b""
    assert uart.received(b"\xff", 9600, 19200) == b"\xfe"


@pytest.mark.parametrize("name", ENCODERS)
def test_a_protocol_is_told_at_its_own_baud_rate_and_none_at_another(name):
    protocol, encode = ENCODERS[name]
    rng = random.Random(name)
    for sent_baud in listening._BAUD_RATES:
        # A still sensor repeats itself, and so does a chance likeness in its garbled bytes.
        noise = rng.choice([0, 0.01, 1])
        pose = [rng.uniform(-9, 9) for _ in range(3)] + [rng.gauss(0, 0.01) for _ in range(3)]
        first = rng.randrange(60_000)
        sent = [encode([rng.gauss(x, noise) for x in pose], first + i) for i in range(12)]
        for baud in listening._BAUD_RATES:
            keep, together = rng.random() < 0.5, rng.choice([1, 12])
            bursts = [b"".join(sent[i : i + together]) for i in range(0, 12, together)]
            data = b"".join(uart.received(burst, sent_baud, baud, keep) for burst in bursts)
            expected = protocol if baud == sent_baud else None
            assert protocol_of(data[rng.randrange(9) :]) == expected, (sent_baud, baud)


def test_noise_a_gps_receiver_and_one_repeated_likeness_are_no_protocol():
    assert protocol_of(random.Random(0).randbytes(300_000)) is None
    assert protocol_of(b"$GPGSV,3,1,11,03,03,111,00,04,15,270,00,06,01,010,00*74\r\n" * 9) is None
    assert protocol_of((wire.witmotion_packet(0x51, bytes(8)) + b"\x80\x00") * 50) is None
    assert protocol_of(wire.ximu3(wire.numbered(0), 77) * 50) is None


def test_real_captures_are_told(shared_data):
    wire_captures = shared_data / "imu-wire"
    for path in wire_captures.glob("xsens_einride_*.bin"):
        assert protocol_of(path.read_bytes()) == "xsens"
    assert protocol_of((wire_captures / "ximu3_reencoded_50hz.ximu3").read_bytes()) == "ximu3"


@has_baud
@pytest.mark.parametrize(
    ("fake", "rate_hz", "options"),
    [
        (FakeXsens, 100, {"baud": 115200, "factory": True}),
        (FakeWitMotion, 10, {"baud": 9600}),
    ],
)
def test_a_device_from_the_factory_is_found_unasked_and_then_opens(
    tmp_path, fake, rate_hz, options
):
    with fake(tmp_path / "imu", rate_hz, **options) as device:
        heard = find_protocol(device.port)
        assert heard == Heard(fake.protocol, options["baud"], rate_hz)
        assert device.received == b""
        with Reader(imu_source(device.config(baud=heard.baud, rate_hz=heard.rate_hz))) as reader:
            reader.more(3)


def test_native_usb_gets_a_baud_rate_that_the_driver_accepts(tmp_path, monkeypatch):
    """As when a board has finished starting only by the time that 9600 is tried."""
    monkeypatch.setattr(listening, "_BAUD_RATES", (9600,))
    with FakeXimu3(tmp_path / "imu", 400) as device:
        heard = find_protocol(device.port)
        assert heard == Heard("ximu3", 921600, 400)
        with Reader(imu_source(device.config(baud=heard.baud))) as reader:
            reader.more(3)


def test_the_command_prints_the_settings(tmp_path):
    with FakeTextImu(tmp_path / "imu", 200) as device:
        text = CliRunner().invoke(devices_command, ["--listen", device.port]).output
        as_json = CliRunner().invoke(devices_command, ["--listen", device.port, "--json"]).output
    assert 'protocol = "text"\n  baud = 921600\n  rate_hz = 200 ' in text
    assert "[imu.text]" in text
    assert json.loads(as_json) == {"protocol": "text", "baud": 921600, "rate_hz": 200}


def test_an_unusual_rate_is_not_rounded_to_a_usual_one():
    counts = [listening._Count(i / 104 + 0.03 * (i % 10 == 0), i) for i in range(104)]
    assert listening._rate_of_arrival_hz(counts) == 104
    assert listening._rate_of_arrival_hz(counts[:3]) is None


@pytest.mark.parametrize(
    ("sent", "named"),
    [
        (b"", "is silent. Check"),
        (bytes(range(128, 256)), "sends bytes, but they are not"),
        (b"0.01\t0.02\t0.98\r\n" * 4, r"sends text at 921600 baud.*0\.98"),
    ],
    ids=["silent", "noise", "three numbers"],
)
def test_a_port_without_an_imu_is_named_in_time(tmp_path, monkeypatch, sent, named):
    assert listening._SEARCH_S + listening._GLANCE_S + listening._MEASURE_S < 10
    monkeypatch.setattr(listening, "_SEARCH_S", 0.5)
    done = threading.Event()

    def send():
        while not done.wait(0.005):
            line.offer(sent)

    with Pty(tmp_path / "imu") as line:
        sender = threading.Thread(target=send)
        sender.start()
        began = time.perf_counter()
        try:
            with pytest.raises(DriverError, match=named):
                find_protocol(line.port)
        finally:
            done.set()
            sender.join()
        assert time.perf_counter() - began < 5
        SerialPort(line.port, 9600).close()  # it was released


def test_an_absent_port_is_named(tmp_path):
    with pytest.raises(DriverError, match=r"is not there\. Plug"):
        find_protocol(str(tmp_path / "nothing"))


@exclusive
def test_a_busy_port_is_named(tmp_path):
    with Pty(tmp_path / "imu") as line:
        other = SerialPort(line.port, 9600)
        with pytest.raises(DriverError, match=r"is in use\. Close"):
            find_protocol(line.port)
        other.close()
