"""A recording's streams as DataFrames."""

import sys

import numpy as np
import pytest

from daq_service.errors import DaqError
from daq_service.storage.recording import open_recording
from tests.storage.playback.made import PLATE_GAP, made_recording


def test_a_streams_frame_has_its_samples_by_their_index(tmp_path, monkeypatch):
    plate = open_recording(made_recording(tmp_path / "trial.mcap", 8)).plate
    frame = plate.to_pandas()
    assert list(frame.columns) == ["t_s", *plate.columns]
    assert list(frame.index) == [k for k in range(8001) if k not in PLATE_GAP]
    assert np.array_equal(frame.to_numpy(), np.column_stack([plate.t_s, plate.values]))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(DaqError, match="pip install pandas"):
        plate.to_pandas()
