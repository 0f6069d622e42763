from pathlib import Path

import numpy as np
import pytest

from spectrum_survey.cli.main import main
from spectrum_survey.core.errors import InputError
from spectrum_survey.core.share import shared_file
from spectrum_survey.estimation.neural.inputs import UNIT_DB
from spectrum_survey.estimation.neural.network import load_model
from spectrum_survey_lab.training.data.examples import Examples
from spectrum_survey_lab.training.data.maps import SiteMaps

torch = pytest.importorskip("torch", reason="needs the 'train' extra")
pytest.importorskip("onnx", reason="needs the 'train' extra")

from spectrum_survey_lab.training.model.export import load_weights, model_version  # noqa: E402
from spectrum_survey_lab.training.model.losses import cell_weights, drue_loss, gaussian_loss  # noqa: E402
from spectrum_survey_lab.training.model.networks import Network  # noqa: E402
from spectrum_survey_lab.training.run import digest  # noqa: E402
from spectrum_survey_lab.training.trainer import Settings, Trainer  # noqa: E402

torch.set_num_threads(1)
MODELS_V1 = Path(__file__).parents[1] / "estimation" / "models_v1"


def make_site():
    rows, columns = np.indices((40, 40))
    return SiteMaps((-50 - 0.5 * rows - 20.0 * (columns > 20))[None], (abs(columns - 20) < 3) & (rows > 6), 3.0)


def make_trainer(steps, loss="drue"):
    return Trainer(Settings("drue", loss, steps, 0.004, 0, 0, True, ""), Examples([make_site()], 0))


def weights_of(part):
    return torch.cat([each.detach().flatten() for each in part.parameters()])


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["train", *map(str, arguments)])
    return ended.value.code


@pytest.mark.parametrize(("file", "kind"), [("drue", "drue"), ("hybrid", "hybrid")])
def test_onnx_agrees_with_torch(file, kind):
    path, network = shared_file(f"models/{file}.onnx"), Network(kind).eval()
    load_weights(network, path)
    inputs = Examples([make_site()], 0, kriged=8 * (kind == "hybrid")).batch(3)[:2, :-1, :40]
    with torch.no_grad():
        mean, error = network.estimate(torch.from_numpy(inputs), alpha=1.0)
    expected_db = UNIT_DB * torch.cat([mean, network.widening * error], dim=1).numpy()
    found_db = [load_model(path, kind).estimate_db(image) for image in inputs]
    assert np.abs(found_db - expected_db).max() < 0.01


def test_the_losses_are_least_at_the_mean_absolute_error_and_the_std_and_ignore_buildings():
    truth = 2 * torch.randn(1, 1, 100, 100, generator=torch.Generator().manual_seed(0))
    truth[..., :30] = torch.nan
    zero, tried = torch.zeros_like(truth), np.arange(1.0, 3.0, 0.05)
    weights = cell_weights(zero, truth)
    best = tried[np.argmin([drue_loss(zero, zero + each, truth, weights, 1.0) for each in tried])]
    assert best == pytest.approx(2 * np.sqrt(2 / np.pi), abs=0.06)
    best = tried[np.argmin([gaussian_loss(zero, zero + each, truth, weights) for each in tried])]
    assert best == pytest.approx(2, abs=0.06)


@pytest.mark.parametrize(
    ("loss", "step", "changed"),
    [
        ("drue", 0, [True, True]),
        ("drue", 50, [True, False]),
        ("drue", 95, [False, True]),
        ("gaussian", 50, [True, True]),
    ],
)
def test_each_phase_trains_its_own_part(loss, step, changed):
    trainer = make_trainer(100, loss)
    trainer.step, parts = step, (trainer.network.mean, trainer.network.error)
    before = [weights_of(part) for part in parts]
    trainer.advance()
    assert [not torch.equal(old, weights_of(part)) for old, part in zip(before, parts, strict=True)] == changed


def test_training_lowers_the_error(monkeypatch):
    trainer = make_trainer(100)
    batch = trainer.examples.batch(0)[:3]
    monkeypatch.setattr(trainer.examples, "batch", lambda step: batch)
    errors_db = [trainer.advance() for _ in range(25)]
    assert errors_db[-1] < 0.8 * errors_db[0]


def test_batches_side_by_side_are_one_larger_batch(monkeypatch):
    together, single = (
        Trainer(Settings("hybrid", "drue", 100, 0.004, 0, 0, True, "", batches=count), Examples([make_site()], 0))
        for count in (2, 1)
    )
    halves = np.split(single.examples.batch(0)[:4], 2)
    monkeypatch.setattr(together.examples, "batch", halves.__getitem__)
    monkeypatch.setattr(single.examples, "batch", lambda _: np.concatenate(halves))
    gradients = []
    for trainer in (together, single):
        trainer.advance()
        gradients.append(torch.cat([each.grad.flatten() for each in trainer.network.parameters()]))
    assert (gradients[0] - gradients[1]).norm() < 0.03 * gradients[1].norm()  # bfloat16 has eight bits


def test_a_resumed_run_is_the_unbroken_one(tmp_path):
    unbroken, resumed = make_trainer(3), make_trainer(3)
    unbroken.advance()
    unbroken.save(tmp_path / "checkpoint.pt")
    resumed.resume(tmp_path / "checkpoint.pt")
    assert resumed.advance() == unbroken.advance()
    assert torch.equal(weights_of(resumed.network), weights_of(unbroken.network))
    (tmp_path / "checkpoint.pt").write_bytes(b"damaged")
    with pytest.raises(InputError, match="is not a checkpoint"):
        resumed.resume(tmp_path / "checkpoint.pt")


def test_a_model_of_version_1_is_fine_tuned_and_its_checkpoint_resumed(tmp_path):
    site, old = tmp_path / "a.npz", MODELS_V1 / "drue.onnx"
    make_site().save(site)
    arguments = site, "--model", "drue", "--steps", 2, "--rate", 0.001
    assert command(*arguments, "--from", old, "--out", tmp_path / "tuned") == 0
    image = Examples([make_site()], 0).batch(0)[:1, :-1]
    tuned, before = (load_model(each, "drue").run(image) for each in (tmp_path / "tuned" / "drue.onnx", old))
    assert 0 < UNIT_DB * np.abs(tuned - before)[:, 0].mean() < 1

    trainer = Trainer(Settings("drue", "drue", 2, 0.001, 0, 6000, True, digest([site]), 1), Examples([make_site()], 0))
    trainer.advance()
    trainer.save(tmp_path / "checkpoint.pt")
    state = torch.load(tmp_path / "checkpoint.pt")
    del state["settings"]["version"]  # as version 1 wrote it
    torch.save(state, tmp_path / "checkpoint.pt")
    assert command(*arguments, "--resume", "--out", tmp_path) == 0
    assert model_version(tmp_path / "drue.onnx") == 1


def test_a_user_fine_tunes_on_a_map_and_a_flight(tmp_path, capsys):
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()
    make_site().save(data / "a.npz")
    points_m = np.random.default_rng(0).uniform(0, 80, (400, 2))
    for name in ("b.csv", "c.csv"):
        table = np.column_stack([points_m, 60 - points_m[:, 0] / 5])
        np.savetxt(data / name, table, delimiter=",", header="x_m,y_m,rss_db", comments="")
    arguments = data, "--out", out, "--from", "installed", "--kriged", 10, "--steps", 2

    assert command(*arguments) == 0
    assert "step 2 of 2" in capsys.readouterr().out
    # PX4 sends integer parameters as the bytes of subnormal floats, so this thread must not be left flushing them.
    assert float(np.int32(1).view(np.float32)) > 0
    image = Examples([make_site()], 0, kriged=1).batch(0)[:1, :-1]
    tuned, installed = (load_model(each / "hybrid.onnx", "hybrid").run(image) for each in (out, shared_file("models")))
    assert 0 < UNIT_DB * np.abs(tuned - installed)[:, 0].mean() < 2

    for more, cause in [
        ((), "already holds a run"),
        (("--resume", "--seed", 1), "was started with seed 0, not 1"),
        (("--force", "--rate", "nan"), "--rate"),
        (("--force", "--from", data / "b.csv"), "is not a model"),
        (("--force", "--no-skips"), "with skip connections"),
        (("--force", tmp_path / "absent.csv"), "absent.csv"),
    ]:
        assert command(*arguments, *more) == 2
        assert cause in capsys.readouterr().err
