"""A trained network in an ONNX file, checked against the contract that it carries."""

from __future__ import annotations

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from spectrum_survey.core.arrays import Floats
from spectrum_survey.core.errors import InputError, SetupError
from spectrum_survey.estimation.neural.inputs import CHANNELS, SIDE_MULTIPLE, UNIT_DB, turned, turned_back
from spectrum_survey.estimation.neural.kernel import KERNEL_CHANNELS, krige

CONTRACT_KEY = "spectrum_survey.contract"
VERSIONS = (1, 2)
INPUT, OUTPUT = "inputs", "estimate"
# The file holds this mark and then its own SHA-256, taken with zeros in that place. Damaged weights would still run.
SEAL_MARK, BLANK_SEAL = b"spectrum_survey.sha256=", b"0" * 64
MAX_FILE_BYTES = 2**26
# Version 1 gains from a mean over flips and rotations, of which large maps get fewer. Version 2 is symmetric.
VIEWS = (0, 7, 3, 4)
VIEW_CELLS = 2 * 256 * 256


def contract(kind: str, version: int) -> dict[str, Any]:
    return {
        "version": version,
        "kind": kind,
        "inputs": list(CHANNELS[kind]),
        "outputs": ["mean", "std", *(KERNEL_CHANNELS if kind == "hybrid" and version > 1 else ())],
        "unit_db": UNIT_DB,
        "side_multiple": SIDE_MULTIPLE,
    }


def sealed(content: bytes) -> bytes:
    """The content with the right checksum after its mark."""
    before, mark, after = content.rpartition(SEAL_MARK)
    after = after[len(BLANK_SEAL) :]
    return before + mark + hashlib.sha256(before + mark + BLANK_SEAL + after).hexdigest().encode() + after


def read_sealed(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", path) from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB for a model", path)
    if SEAL_MARK not in content:
        raise InputError("is not a model from 'spectrum-survey train', or is cut short", path)
    if sealed(content) != content:
        raise InputError("is damaged: its checksum does not match; copy it again", path)
    return content


def load_model(path: Path, kind: str) -> Model:
    """Raises InputError for a file that is damaged, of another kind, or made for another version."""
    content = read_sealed(path)
    try:
        return _load(content, kind)
    except InputError as error:
        raise InputError(error.cause, path) from error


class Model:
    def __init__(self, content: bytes, kind: str) -> None:
        try:
            import onnxruntime
        except ImportError as error:
            raise SetupError(f"the estimator '{kind}' needs onnxruntime: pip install onnxruntime") from error
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1  # the flight's own processes need the rest
        options.log_severity_level = 4
        options.enable_cpu_mem_arena = False  # it would keep the memory of the largest map for ever
        try:
            self._session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
            given = dict(json.loads(self._session.get_modelmeta().custom_metadata_map[CONTRACT_KEY]))
        except Exception as error:  # onnxruntime's errors share no other base
            raise InputError(f"cannot be loaded as a model: {error}") from error
        self.version: int = given["version"] if given.get("version") in VERSIONS else VERSIONS[-1]
        self._contract = contract(kind, self.version)
        for key, value in self._contract.items():
            if given.get(key) != value:
                raise InputError(
                    f"does not suit the estimator '{kind}': its {key} is {given.get(key)!r}, not {value!r}"
                )
        self._try_out(len(CHANNELS[kind]))

    def run(self, images: Floats) -> Floats:
        """From (batch, channels, ny, nx) to (batch, outputs, ny, nx), in the contract's units."""
        return self._session.run([OUTPUT], {INPUT: np.ascontiguousarray(images, dtype=np.float32)})[0]

    def estimate_db(self, image: Floats) -> tuple[Floats, Floats]:
        """The mean about the image's level, and its standard deviation."""
        if self.version == 1:
            output = self._mean_of_views(image)
        else:
            output = self.run(image[None])[0].astype(float)
            if len(output) > 2:
                output[0] += krige(image[0] - output[0], image[1] > 0, output[2:])
        return UNIT_DB * output[0], UNIT_DB * output[1]

    def _mean_of_views(self, image: Floats) -> Floats:
        views = VIEWS[: max(1, VIEW_CELLS // image[0].size)]
        outputs: list[Floats] = []
        # A small image costs mostly overhead, so views of one shape share a pass.
        for shape in dict.fromkeys(turned(image, view).shape for view in views):
            alike = [view for view in views if turned(image, view).shape == shape]
            outputs += map(turned_back, self.run(np.stack([turned(image, view) for view in alike])), alike)
        return np.mean(outputs, axis=0, dtype=float)

    def _try_out(self, channels: int) -> None:
        image = np.zeros((1, channels, 2 * SIDE_MULTIPLE, 3 * SIDE_MULTIPLE))
        image[0, 1, 3, 5] = 1
        try:
            output = self.run(image)
        except Exception as error:
            raise InputError(f"does not run on the inputs that its contract names: {error}") from error
        shape = 1, len(self._contract["outputs"]), *image.shape[2:]
        # The standard deviation, and any amplitude, nugget and softness.
        if output.shape != shape or not np.isfinite(output).all() or (output[0, 1:5] <= 0).any():
            raise InputError("does not give a finite mean and a positive uncertainty for every cell; train it again")


_load = lru_cache(maxsize=4)(Model)  # the channels of a survey share one
