import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_service.config import PlateConfig
from daq_service.storage.formats.volts import read_volts, volts_source
from drivers.errors import EndOfDataError, SetupError
from drivers.files.volts_file import VoltsFile
from drivers.source import PLATE_COLUMNS

HEADER = "Time (s)\t" + "\t".join(f"Channel {n}" for n in range(8))
VOLTS = np.round(np.random.default_rng(0).uniform(-5, 5, (47, 8)), 4)
TIMES_S = np.arange(47) / 500


def table(times=TIMES_S, volts=VOLTS, header=HEADER, decimals=6):
    rows = ([f"{t:.{decimals}f}", *map(str, row)] for t, row in zip(times, volts, strict=True))
    return "\n".join([header, *map("\t".join, rows)]) + "\n"


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "volts.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def play(source):
    source.open(pytest.fail)
    blocks = []
    with pytest.raises(EndOfDataError):
        while True:
            blocks.extend(filter(None, [source.read()]))
    return blocks


def test_every_sample_plays_at_the_files_own_rate_and_none_early(save):
    config = PlateConfig(driver="file", path=str(save(table())), rate_hz=2000, block_ms=20)
    started = time.perf_counter()
    blocks = play(volts_source(config))
    np.testing.assert_array_equal(np.concatenate([block.values for block in blocks]), VOLTS)
    assert {block.rate_hz for block in blocks} == {500}
    assert all(block.t_read - started >= block.device_time_s[-1] for block in blocks)


def test_the_real_recording_has_its_published_mean_load(shared_data):
    read = read_volts(shared_data / "kistler" / "9281ea_volts.txt")
    assert (len(read.volts), read.rate_hz) == (2000, 100)
    fz_n = (1000 * read.volts[:, 4:] / [3.898, 3.889, 3.885, 3.891]).sum(axis=1)
    assert fz_n.mean() == pytest.approx(437.2, abs=0.05)


@pytest.mark.parametrize(
    "content",
    [
        table().replace("\n", "\r\n").encode("utf-16"),
        table().replace("\t", ",").encode("utf-8-sig"),
        table().replace("\t", ", "),
        table().replace("\t", "   "),
        table().replace("\t", ";").replace(".", ","),
        table().replace(".", ","),
        '"' + table().replace(".", ",").replace("\t", '","').replace("\n", '"\n"')[:-1],
        "Müller, 3 May\n\n".encode("cp1252") + table().replace("\n", "\t\t\n\n").encode(),
        table(header=""),
        table(header="\t".join("012345678")),
        table(TIMES_S * 1000, header=HEADER.replace("(s)", "(ms)")),
        table(TIMES_S + 3600) + "# end",
        "\n".join(
            f"note {row}\t{line}"
            for row, line in enumerate(
                table(header="\t".join(["t_s", *PLATE_COLUMNS])).split("\n")[:-1]
            )
        ),
    ],
    ids=range(13),
)
def test_files_as_people_save_them(save, content):
    read = read_volts(save(content))
    np.testing.assert_array_equal(read.volts, VOLTS)
    assert read.rate_hz == 500


@pytest.mark.parametrize("rate_hz", [120, 600, 800])
def test_times_rounded_to_milliseconds_are_no_gaps(save, rate_hz):
    read = read_volts(save(table(np.arange(2001) / rate_hz, np.ones((2001, 8)), decimals=3)))
    assert read.index[-1] == 2000
    assert read.rate_hz == pytest.approx(rate_hz, rel=3e-4)


@pytest.mark.parametrize("missing", [[20], [5, 6, 7, 30], [11, 23, 35]])
def test_rows_missing_from_the_file_are_lost_samples(save, missing):
    kept = np.delete(np.arange(47), missing)
    blocks = play(VoltsFile(save(table(TIMES_S[kept], VOLTS[kept])), read_volts))
    assert sum(block.lost for block in blocks) == len(missing)
    np.testing.assert_allclose(np.concatenate([b.device_time_s for b in blocks]), TIMES_S[kept])


def test_the_channel_map_applies_unless_the_header_names_the_channels(save):
    order = [3, 0, 7, 1, 6, 2, 4, 5]
    mapped = play(VoltsFile(save(table()), read_volts, channels=order))
    np.testing.assert_array_equal(mapped[0].values[0], VOLTS[0, order])
    header = "\t".join(["t_s", *PLATE_COLUMNS[::-1]])
    named = play(VoltsFile(save(table(header=header)), read_volts, channels=order))
    np.testing.assert_array_equal(named[0].values[0], VOLTS[0, ::-1])
    with pytest.raises(SetupError, match="channels 0 to 7"):
        play(VoltsFile(save(table()), read_volts, channels=range(1, 9)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (table(volts=VOLTS[:, :6]), "7 columns of numbers, and not 9"),
        (table(TIMES_S[:1], VOLTS[:1]), "only one row"),
        (table().replace(str(VOLTS[3, 2]), "1.2.3"), "line 5: '1.2.3' is not a number"),
        (table(TIMES_S[::-1]), "goes back at line 3"),
        (table(np.arange(47)), "in seconds"),
        (table(volts=VOLTS * 100), "not in volts"),
        (table(header=HEADER.replace("Channel 3", "Channel 3 (mV)")), "not in volts"),
    ],
    ids=range(8),
)
def test_a_bad_file_names_itself_and_the_cause(save, content, message):
    with pytest.raises(SetupError, match=f"volts.txt: .*{message}"):
        read_volts(save(content))


@pytest.mark.parametrize(
    ("content", "lost", "warning"),
    [
        (table() + "0.094\t1.0", [], "line 49, is cut short"),
        (table().replace(str(VOLTS[3, 2]), "#REF!"), [3], "the first in line 5"),
        (table().replace(str(VOLTS[0, 0]), "#REF!"), [0], "the first in line 2"),
        (table().replace("0.000000", "#N/A"), [0], "the first is line 2"),
    ],
    ids=range(4),
)
def test_a_row_without_all_its_values_is_lost_with_a_warning(save, content, lost, warning):
    warnings = []
    VoltsFile(save(content), read_volts).open(warnings.append)
    assert [warning in text for text in warnings] == [True]
    np.testing.assert_array_equal(read_volts(save(content)).volts, np.delete(VOLTS, lost, axis=0))


def test_a_missing_file_names_the_setting(tmp_path):
    with pytest.raises(SetupError, match=r"Check plate\.path"):
        VoltsFile(tmp_path / "none.txt", read_volts).open(pytest.fail)


@given(st.integers(0, 3000), st.integers(0, 40), st.binary(max_size=8) | st.just(b"e300"))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, at, cut, junk):
    raw = table().encode()
    path = tmp_path_factory.getbasetemp() / "damaged_volts.txt"
    path.write_bytes(raw[:at] + junk + raw[at + cut :])
    try:
        read = read_volts(path)
    except SetupError as error:
        assert path.name in str(error)
    else:
        assert read.volts.shape == (len(read.index), 8)
        assert (np.diff(read.index) > 0).all()
