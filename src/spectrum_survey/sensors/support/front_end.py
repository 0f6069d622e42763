"""What keeps a radio's neighbours from aliasing into the band that it measures."""

from __future__ import annotations

from dataclasses import dataclass

from spectrum_survey.sensors.sdr.iq_power import USABLE


@dataclass(frozen=True)
class FrontEnd:
    default_rate_mhz: float = 2.0
    least_rate_mhz: float = 0.0
    filter_share: float = 1.0  # of the sample rate: the analogue filter's width
    top_share: float = USABLE[1]  # and how far above the tuned frequency to measure

    def flag(self, rate_hz: float) -> str:
        return "aliased" if rate_hz < 1e6 * self.least_rate_mhz else ""


# Its maker advises 8 MHz or more. Its filter falls slowly, by 33 dB at 2.3 times the corner. With the corner at 0.31
# of the rate, what aliases into the first 0.25 comes from 0.75 or further, which is 2.4 times the corner.
_HACKRF = FrontEnd(default_rate_mhz=8.0, least_rate_mhz=8.0, filter_share=0.625, top_share=0.25)


def front_end(device: str) -> FrontEnd:
    return _HACKRF if "hackrf" in device.lower() else FrontEnd()
