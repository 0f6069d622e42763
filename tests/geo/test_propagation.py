"""Path loss and antenna gain against their textbook values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrum_survey.geo import propagation
from spectrum_survey.geo.propagation import SectorAntenna, Sightline

seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)


def test_friis_at_a_gigahertz_and_inside_the_first_metre():
    ranges_m = np.array([1000.0, 1.0, 0.0])
    assert propagation.friis_db(10, ranges_m, 1e9) == pytest.approx([-82.45, -22.45, -22.45], abs=0.01)
    assert propagation.friis_db(0, ranges_m, 1e9, 3.5)[0] == pytest.approx(-32.45 - 105, abs=0.01)


def test_a_dipole_loses_3_db_at_45_degrees_and_its_null_can_be_filled():
    line = Sightline.of(*np.float32([[10, 0, 0], [0, 10, 10], [0, 0, 10], [0, 0, 0]]).T)
    assert np.degrees([line.bearing_rad[:2], line.elevation_rad[:2]]) == pytest.approx(np.array([[90, 0], [0, 45]]))
    gain_db = propagation.dipole_db(line)
    assert gain_db[:2] == pytest.approx([0, -3.01], abs=0.01) and np.isfinite(gain_db).all()
    assert propagation.dipole_db(line, fill=0.1)[2] == pytest.approx(-10)
    assert gain_db.dtype == propagation.path_loss_db(line.range_m[:3]).dtype == np.float32


@seeded
@given(st.floats(-360, 360), st.floats(5, 100), st.floats(-10, 20), st.floats(3, 30))
def test_a_sector_has_its_beamwidths_tilt_side_lobes_and_back(azimuth, width, tilt, height):
    antenna = SectorAntenna(azimuth, width, 28.0, tilt, height, side_lobes_db=18.0)
    across, up, expected_db = np.transpose(
        [(0, 0, 0), (-width / 2, 0, -3), (0, height / 2, -3), (width / 2, -height / 2, -6), (0, 60, -18), (180, 0, -28)]
    )
    gain_db = antenna.gain_db(np.radians(azimuth + across), np.radians(up - tilt))
    assert gain_db == pytest.approx(expected_db, abs=1e-6)


def test_a_smooth_sector_has_the_beamwidth_that_its_length_says():
    length, angles = np.log(2) / (1 - np.cos(np.radians(30))), np.radians([90, 60, 120, 270])
    gain_db, _ = propagation.smooth_sector_db(np.array([np.sin(angles), np.cos(angles)]), np.array([length, 0]), -25)
    assert gain_db == pytest.approx([0, -3, -3, -25], abs=0.1)


@seeded
@given(st.lists(st.floats(-200, 50), max_size=5), st.floats(-200, 50))
def test_levels_add_in_watts(levels_db, floor_db):
    watts = sum(10 ** (each / 10) for each in [*levels_db, floor_db])
    assert propagation.power_sum_db(np.reshape(levels_db, (-1, 1)), floor_db) == pytest.approx([10 * np.log10(watts)])
