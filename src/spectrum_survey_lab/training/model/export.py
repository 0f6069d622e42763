"""From torch to a sealed ONNX file, and back for fine-tuning."""

from __future__ import annotations

import io
import json
import os
import warnings
from pathlib import Path
from typing import Any

import onnx
import torch

from spectrum_survey.core.errors import InputError
from spectrum_survey.estimation.neural import network as files
from spectrum_survey.estimation.neural.inputs import CHANNELS
from spectrum_survey_lab.training.model.networks import Network
from spectrum_survey_lab.training.model.networks_v1 import NetworkV1

TRAINING_KEY = "spectrum_survey.training"  # stored in models, so it does not follow the package
OPSET = 17  # onnxruntime 1.13 and later
_FOREIGN = "holds another network than this version trains"


def export(network: Network | NetworkV1, path: Path, training: dict[str, Any]) -> None:
    buffer, axes = io.BytesIO(), {0: "batch", 2: "rows", 3: "columns"}
    with warnings.catch_warnings():
        # The newer exporter needs onnxscript and takes many times as long. Folding would lose the weights' names.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.eval(),
            (torch.zeros(1, len(CHANNELS[network.kind]), 32, 32),),
            buffer,  # type: ignore[arg-type]
            input_names=[files.INPUT],
            output_names=[files.OUTPUT],
            dynamic_axes={files.INPUT: axes, files.OUTPUT: axes},
            opset_version=OPSET,
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    metadata = {
        files.CONTRACT_KEY: json.dumps(files.contract(network.kind, network.version)),
        TRAINING_KEY: json.dumps(training),
        "spectrum_survey.seal": (files.SEAL_MARK + files.BLANK_SEAL).decode(),
    }
    onnx.helper.set_model_props(model, metadata)
    part = path.with_suffix(".part")
    part.write_bytes(files.sealed(model.SerializeToString()))
    files.load_model(part, network.kind)  # as the drone will
    os.replace(part, path)


def model_version(path: Path) -> int:
    """Of the contract, and so of the network that the file holds."""
    content = files.read_sealed(path)
    try:
        metadata = {each.key: each.value for each in onnx.load_from_string(content).metadata_props}
        return files.VERSIONS[files.VERSIONS.index(json.loads(metadata[files.CONTRACT_KEY])["version"])]
    except Exception as error:  # protobuf's and json's share no other base
        raise InputError(_FOREIGN, path) from error


def load_weights(network: Network | NetworkV1, path: Path) -> None:
    """Take the weights of an exported model of either kind."""
    content = files.read_sealed(path)
    try:
        model = onnx.load_from_string(content)
        skips = json.loads({each.key: each.value for each in model.metadata_props}[TRAINING_KEY])["skips"]
        weights = {each.name: torch.tensor(onnx.numpy_helper.to_array(each)) for each in model.graph.initializer}
        network.load_state_dict({name: weights[name] for name in network.state_dict()})
    except Exception as error:  # protobuf's, json's and torch's share no other base
        raise InputError(_FOREIGN, path) from error
    if skips != network.skips:
        raise InputError(f"was trained {'with' if skips else 'without'} skip connections; train it the same way", path)
