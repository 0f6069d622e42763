"""The one set of palettes and ticks is Matplotlib's, without the cost of importing it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from spectrum_survey.drawing.colours import PALETTES, Scale, paint, palette, round_values


@pytest.mark.parametrize(("ours", "theirs"), [("level", "viridis"), ("spread", "magma"), ("service", "cividis")])
def test_the_palettes_are_stops_of_matplotlibs(ours, theirs):
    assert list(PALETTES[ours]) == [to_hex(colour) for colour in colormaps[theirs](np.linspace(0, 1, 9))]
    assert (palette(theirs) == colormaps[theirs](np.arange(256), bytes=True)[:, :3]).all()


def test_the_ticks_are_those_of_matplotlibs_locator():
    rng = np.random.default_rng(0)
    for low, span in zip(rng.uniform(-300, 300, 200), 10 ** rng.uniform(-1, 4, 200), strict=True):
        ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, low + span)
        assert round_values(low, low + span, 7) == pytest.approx(ticks[(ticks >= low) & (ticks <= low + span)])


def test_a_live_scale_has_the_colours_of_the_files():
    shares = np.linspace(0, 1, 256)
    assert (Scale("service", 0, 100, "%").colours(100 * shares) == paint(shares, "service", (0, 1))[:, :3]).all()


def test_writing_results_does_not_import_matplotlib(tmp_path):
    script = (
        "import sys, pathlib, made_results; from spectrum_survey.results.write import write_results\n"
        "summary = write_results(made_results.results_at(), pathlib.Path(sys.argv[1]))\n"
        "print(summary['warnings'], 'matplotlib' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parent, capture_output=True)
    assert done.stdout.strip() == b"[] False", done.stderr
