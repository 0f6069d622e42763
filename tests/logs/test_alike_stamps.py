"""Reading stamps of one layout together must give what reading them one by one gives."""

from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrum_survey.logs.options import LogOptions
from spectrum_survey.logs.table import times

LAYOUTS = [
    "2026-05-{day:02}T{h:02}:{m:02}:{s:02}.{part:06}Z",
    "2026-05-{day:02} {h:02}:{m:02}:{s:02}+{zone:02}:30",
    "{day:02}.05.2026 {h:02}:{m:02}:{s:02},{part:06}",
    "{day:02}/0{zone}/2026, {h:02}:{m:02}:{s:02} PM",
    "2026.05.{day:02}_{h:02}.{m:02}.{s:02}",
    "{h:02}:{m:02}:{s:02} a.m.",
    "{h}:{m:02}:{s:02}.{part}",
    "{h:02}:{m:02}",
    "{h:02}:{m:02}:{s:02}.{part:06}{part:06}{part:06}",
    "{day:02} Mär 2026 {h:02}:{m:02}:{s:02}",
]
RANGES = {"day": (11, 14), "h": (0, 25), "m": (0, 60), "s": (0, 61), "part": (0, 999_999), "zone": (1, 2)}
PARTS = st.fixed_dictionaries({name: st.integers(*limits) for name, limits in RANGES.items()})


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.sampled_from(LAYOUTS), st.lists(PARTS, max_size=10), st.lists(st.sampled_from(["", "x"]), max_size=1))
def test_times_are_the_same_either_way(layout, parts, odd):
    cells = [layout.format(**each) for each in parts]
    cells[4:4] = odd
    with mock.patch.object(times, "_STAMPS_AT_ONCE", 3):
        quick = times.parse_stamps(cells, LogOptions())
    with mock.patch.object(times, "_parse_alike", return_value=None):
        plain = times.parse_stamps(cells, LogOptions())
    np.testing.assert_array_equal(quick[0], plain[0])
    assert quick[1:] == plain[1:]


def test_a_logger_s_stamps_are_matched_only_where_the_day_changes():
    moments = np.datetime64("2026-05-14T23:59:55") + np.arange(1000) * np.timedelta64(10, "ms")
    with mock.patch.object(times, "_STAMP", wraps=times._STAMP) as pattern:
        time_s = times.parse_stamps(moments.astype(str).tolist(), LogOptions())[0]
    np.testing.assert_allclose(time_s, moments.astype(int) / 1000, rtol=0, atol=1e-6)
    assert pattern.fullmatch.call_count == 3
