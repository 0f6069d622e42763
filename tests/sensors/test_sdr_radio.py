"""Band power against tones and noise of known power, then through the real SoapySDR with a driver of our own."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from radio_bench import make, opened, read, reader_of, until

from spectrum_survey.sensors.base import SensorError
from spectrum_survey.sensors.sdr import soapy
from spectrum_survey.sensors.sdr.driver import SdrSensor
from spectrum_survey.sensors.sdr.iq_power import is_clipped, power_in, tunings

RATE_HZ, COUNT = 2e6, 40_000
BAND_HZ = np.array([[2e5, 4e5]])


def tone(offset_hz, level_db):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(COUNT))


def noise(level_db):
    return 10 ** (level_db / 20) * np.random.default_rng(0).normal(size=(COUNT, 2)) @ [1, 1j] / np.sqrt(2)


def level_db(iq):
    return 10 * np.log10(power_in(iq.astype(np.complex64), BAND_HZ, RATE_HZ, 1024)[0])


@given(st.floats(2.1e5, 3.9e5), st.floats(-80, -1))
def test_a_tone_reads_its_power_wherever_it_falls_between_bins(offset_hz, tone_db):
    assert level_db(tone(offset_hz, tone_db)) == pytest.approx(tone_db, abs=0.01)


def test_noise_reads_its_share_of_the_bandwidth_beside_a_dc_spike_and_tones_outside():
    iq = noise(-50) + (0.3 - 0.2j) + tone(-3e5, -10) + tone(6e5, -10)
    assert level_db(iq) == pytest.approx(-60, abs=0.2)


def test_clipping_is_told_from_a_strong_signal():
    loud = noise(-3)
    assert is_clipped(np.clip(loud.real, -1, 1) + 1j * np.clip(loud.imag, -1, 1))
    assert not is_clipped(tone(3e5, -1))


@given(st.lists(st.tuples(st.floats(100e6, 110e6), st.floats(1e3, 5e6)), min_size=1, max_size=6))
def test_tunings_cover_each_band_once_and_keep_off_dc_and_the_edge(bands):
    bands_hz = np.cumsum(bands, axis=1)
    found = tunings(bands_hz, RATE_HZ)
    assert sum(np.diff(each.parts_hz) for each in found) == pytest.approx(np.diff(bands_hz), abs=0.01)
    for each in found:
        offsets = (each.parts_hz[np.diff(each.parts_hz)[:, 0] > 0] - each.centre_hz) / RATE_HZ
        assert offsets.min() > 0.0499 and offsets.max() < 0.4001


def test_a_driver_must_be_named():
    with pytest.raises(ValidationError, match="name the driver"):
        make(SdrSensor, device="serial=1", bands="868-869")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    if not (shutil.which("g++") and Path("/usr/include/SoapySDR").is_dir()):
        pytest.skip("needs g++ and libsoapysdr-dev")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_ROOT", str(folder))  # keeps real drivers, which search the network, from loading
        try:
            binding = soapy.binding()
        except SensorError as error:
            pytest.skip(str(error))
        source, module = Path(__file__).with_name("bench_sdr.cpp"), folder / "bench.so"
        subprocess.run(["g++", "-shared", "-fPIC", source, "-lSoapySDR", "-o", module], check=True)
        assert binding.loadModule(str(module)) == ""
        yield


@pytest.fixture
def keys(library, tmp_path):
    (tmp_path / "plug").touch()
    return {"device": f"driver=bench,plug={tmp_path}/plug", "bands": "868.2-868.4", "every_s": 0, "settle_s": 0}


def test_bands_are_measured_at_a_fixed_gain_with_nothing_left_from_the_last_tuning(keys):
    bands = ["868.2-868.4", {"name": "quiet", "low_mhz": 915, "high_mhz": 915.2}]
    with opened(SdrSensor, **keys | {"bands": bands, "gain_db": 6}) as sensor:
        samples = read(sensor, 4)
    assert [sample.channel for sample in samples] == ["868.2-868.4 MHz", "quiet"] * 2
    # The driver's noise is uniform over 0.001 in I and Q, across 2.048 MHz.
    noise_db = 10 * np.log10(2 * 1e-6 / 12 * 0.2 / 2.048)
    assert [sample.rss_db for sample in samples] == pytest.approx([-14, noise_db] * 2, abs=0.25)
    assert not any(sample.flag for sample in samples)


def test_a_band_wider_than_the_radio_keeps_a_carrier_at_its_centre(keys):
    with opened(SdrSensor, **keys | {"bands": "866.3-870.3", "gain_db": {"LNA": 0}}) as sensor:
        assert read(sensor, 1)[0].rss_db == pytest.approx(-20, abs=0.05)


@pytest.mark.parametrize(
    ("radio", "band"),
    [("hackrf", "870.25-870.45"), ("hackrf", "872.5-876.5"), ("lime", "870.3-870.4")],
)
def test_a_neighbour_does_not_alias_into_the_band(keys, radio, band):
    with opened(SdrSensor, **keys | {"device": f"{keys['device']},like={radio}", "bands": band}, gain_db=0) as sensor:
        (sample,) = read(sensor, 1)
    assert (sample.rss_db < -20 - 30, sample.flag) == (True, "")


def test_a_hackrf_reads_a_carrier_truly_anywhere_in_a_wide_band(keys):
    keys |= {"device": f"{keys['device']},like=hackrf", "gain_db": 0}
    for low_mhz in np.arange(865.1, 868.2, 0.5):
        with opened(SdrSensor, **keys | {"bands": f"{low_mhz:.1f}-869"}) as sensor:
            assert read(sensor, 1)[0].rss_db == pytest.approx(-20, abs=0.6)


def test_a_hackrf_that_is_told_to_sample_slowly_is_flagged(keys):
    keys |= {"device": f"{keys['device']},like=hackrf", "gain_db": 0}
    with opened(SdrSensor, **keys, sample_rate_mhz=2) as sensor:
        assert read(sensor, 1)[0].flag == "aliased"


def test_too_much_gain_is_flagged(keys):
    with opened(SdrSensor, **keys, gain_db=25) as sensor:
        assert read(sensor, 1)[0].flag == "clipped"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bands": "2400-2401"}, "cannot tune"),
        ({"gain_db": {"VGA": 1}}, "choose from LNA"),
        ({"rx_channel": 1}, "no rec"),
    ],
)
def test_what_the_radio_cannot_do_is_named(keys, changes, words):
    with pytest.raises(SensorError, match=words), opened(SdrSensor, **keys | changes) as sensor:
        read(sensor, 1)


def test_readings_return_after_unplugging(keys, tmp_path, monkeypatch):
    monkeypatch.setattr("spectrum_survey.sensors.support.reader.RETRY_S", 0.02)
    with reader_of(SdrSensor, **keys, gain_db=0) as reader:
        until(reader.take)
        (tmp_path / "plug").unlink()
        until(lambda: "not plugged in" in (reader.problem or ""))
        reader.take()
        (tmp_path / "plug").touch()
        assert until(reader.take)[0][1].rss_db == pytest.approx(-20, abs=0.05)
