"""Matplotlib draws the charts, and is imported for nothing else."""

import subprocess
import sys

import matplotlib
import numpy as np
import pytest

from spectrum_survey.drawing.charts import chart_image
from spectrum_survey.drawing.raster import MapImage


def chart(name, size=(301, 157)):
    def draw(axes):
        axes.plot([0, 1], [0, 1], label=name)
        axes.set_xlabel(name)
        axes.legend()

    return np.asarray(chart_image(name, size, (40, 40, 10, 30), draw))


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    assert chart(r"$\no_such{$ 基站 сеть").shape == (157, 301, 3)
    assert (chart("a\x07\nb") == chart("a??b")).all()


def test_control_characters_do_not_break_a_maps_title_or_labels():
    def drawn(name):
        picture = MapImage((0, 10, 0, 10), name)
        picture.label((5, 5), name)
        return picture.framed(0).tobytes()

    assert drawn("a\x07\nb") == drawn("a??b") != drawn("ab")


def test_the_users_settings_neither_change_a_chart_nor_are_changed():
    usual = chart("level")
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black", "font.size": 30}):
        assert (chart("level") == usual).all() and matplotlib.rcParams["font.size"] == 30


def test_palettes_ticks_and_the_modules_that_draw_do_not_import_matplotlib():
    script = (
        "import importlib, pkgutil, sys; from spectrum_survey import drawing\n"
        "for each in pkgutil.iter_modules(drawing.__path__, 'spectrum_survey.drawing.'):\n"
        "    importlib.import_module(each.name)\n"
        "for name in drawing.colours.PALETTES:\n"
        "    drawing.colours.palette(name), drawing.colours.Scale(name, 0, 1, '').ticks()\n"
        "print('matplotlib' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert done.stdout.strip() == b"False", done.stderr
