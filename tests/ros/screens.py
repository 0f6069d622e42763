"""Reads RViz's window from a virtual screen."""

import contextlib
import os
import shutil
import subprocess

import numpy as np
import pytest
from PIL import ImageColor, ImageGrab

BACKGROUND = (48, 48, 48)
# RViz writes a display's name in blue while all is well, and otherwise in amber or red.
WELL, WARNING, ERROR = (40, 120, 197), (192, 128, 0), (192, 32, 32)


@contextlib.contextmanager
def virtual_screen():
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1400x900x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


def matching(pixels, colour):
    colour = ImageColor.getrgb(colour) if isinstance(colour, str) else colour
    return np.abs(pixels - colour).sum(axis=-1) < 6


class Window:
    """As it is now. `view` is the 3-D view, which is empty until RViz draws, and `panel` the list of displays."""

    def __init__(self):
        self.image = ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).convert("RGB")
        pixels = np.asarray(self.image).astype(int)
        rows, columns = np.nonzero(matching(pixels, BACKGROUND))
        self.view = self.panel = pixels[:0]
        if len(rows) > 100_000:
            (top, bottom), (left, right) = (np.nonzero(np.bincount(each) > 60)[0][[0, -1]] for each in (rows, columns))
            self.view, self.panel = pixels[top : bottom + 1, left : right + 1], pixels[top + 24 : bottom, :left]

    def shows(self, colour):
        return matching(self.view, colour).sum() > 50

    def lines(self, *colours):
        """How many lines of the panel are written in these colours."""
        written = np.any([matching(self.panel, colour).any(axis=1) for colour in colours], axis=0)
        return int((np.diff(np.nonzero(written)[0], prepend=-99) > 4).sum())
