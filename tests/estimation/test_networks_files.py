import numpy as np
import pytest

from missions import run, write_mission
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation.neural.network import BLANK_SEAL, SEAL_MARK, load_model, sealed


@pytest.fixture(scope="module")
def content():
    return shared_file("models/hybrid.onnx").read_bytes()


@pytest.mark.parametrize(("file", "kind"), [("drue", "drue"), ("dgpl", "drue"), ("hybrid", "hybrid")])
def test_the_installed_models_load_and_are_small(file, kind):
    path = shared_file(f"models/{file}.onnx")
    assert load_model(path, kind) is load_model(path, kind)
    assert path.stat().st_size < 10e6


def test_any_changed_bit_or_lost_ending_is_refused(tmp_path, content):
    path = tmp_path / "model.onnx"
    for place in [0, len(content) - 1, *np.random.default_rng(0).integers(len(content), size=15)]:
        for damaged in (content[:place], content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(InputError, match=r"model\.onnx: is (damaged|not a model)"):
                load_model(path, "hybrid")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"version": 2', b'"version": 3', "its version is 3, not 2"),
        (b'"version": 2', b'"version": 1', "its outputs is"),
        (b'"unit_db": 10.0', b'"unit_db": 20.0', "its unit_db is 20.0, not 10.0"),
        (b"spectrum_survey.contract", b"spectrum_survey.whatever", "cannot be loaded"),
        (b"estimate", b"whatever", "does not run"),
    ],
)
def test_another_contract_is_refused(tmp_path, content, old, new, cause):
    (tmp_path / "model.onnx").write_bytes(sealed(content.replace(old, new)))
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "model.onnx", "hybrid")


def test_a_sealed_file_that_is_no_network_is_refused(tmp_path):
    (tmp_path / "model.onnx").write_bytes(sealed(b"hello " + SEAL_MARK + BLANK_SEAL))
    with pytest.raises(InputError, match="cannot be loaded"):
        load_model(tmp_path / "model.onnx", "drue")


def test_check_refuses_a_model_of_the_other_kind(tmp_path, content):
    (tmp_path / "mine.onnx").write_bytes(content)
    done = run("check", write_mission(tmp_path, estimator={"name": "drue", "model": "mine.onnx"}))
    assert done.returncode == 2
    assert "mine.onnx: does not suit the estimator 'drue': its kind is 'hybrid'" in done.stderr
