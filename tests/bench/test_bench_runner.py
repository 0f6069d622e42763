import csv
import os
import socket

import numpy as np
import pytest
import typer
from scipy import stats
from typer.testing import CliRunner

from spectrum_survey.cli.bench import command
from spectrum_survey.core.errors import InputError
from spectrum_survey.mission import Mission
from spectrum_survey_lab.bench import runner
from spectrum_survey_lab.bench.experiment import Bench
from spectrum_survey_lab.bench.experiments import informative
from spectrum_survey_lab.bench.stats import flight_needed_m, interval
from spectrum_survey_lab.bench.surveys import paper_mission, survey_of


def bench(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False).output


def rows_of(folder):
    with (folder / "results.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def costs(tmp_path_factory):
    out = tmp_path_factory.mktemp("bench")
    bench("paper_costs", "--quick", "--out", out)
    return out


def test_writes_a_table_a_page_and_a_plot(costs):
    rows = rows_of(costs / "paper_costs")
    assert {row["case"] for row in rows} == {"reciprocal", "exponential", "constant"}
    assert all(0.3 < float(row["low"]) <= float(row["value"]) <= float(row["high"]) < 4 for row in rows)
    assert "![curves](paper_costs/curves.png)" in (costs / "results.md").read_text()
    assert (costs / "paper_costs" / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_a_dask_cluster_gives_the_same_results(costs, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        bench("paper_costs", "--out", tmp_path, "--dask", cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 0
    assert rows_of(tmp_path / "paper_costs") == rows_of(costs / "paper_costs")


def test_jobs_run_in_other_processes_and_keep_their_order(tmp_path):
    with runner._workers(2, None):
        found = Bench(tmp_path).map(lambda run, more: (run + more, os.getpid()), range(4), 10)
    assert [value for value, _ in found] == [10, 11, 12, 13]
    assert os.getpid() not in {pid for _, pid in found}


def test_a_silent_scheduler_is_bad_input(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "_CONNECT_S", 0.2)
    with socket.socket() as reserved, pytest.raises(InputError, match="no Dask scheduler"):
        reserved.bind(("127.0.0.1", 0))
        bench("paper_costs", "--out", tmp_path, "--dask", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert not list(tmp_path.iterdir())


def test_results_are_not_overwritten_without_force(costs):
    with pytest.raises(InputError, match="--force"):
        bench("paper_costs", "--out", costs)


def test_force_spares_a_folder_that_only_shares_the_name(tmp_path):
    (tmp_path / "paper_eta").mkdir()
    (tmp_path / "paper_eta" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already holds"):
        bench("paper_eta", "--out", tmp_path, "--force")
    assert (tmp_path / "paper_eta" / "notes.txt").exists()


def test_force_keeps_what_the_user_put_among_the_results(tmp_path, monkeypatch):
    def experiment(given):
        with given.plot(next(plots)):
            return []

    plots, folder = iter(["first", "second"]), tmp_path / "paper_eta"
    monkeypatch.setattr(runner.load("paper_eta"), "run", experiment)
    bench("paper_eta", "--out", tmp_path)
    for name in ("notes.txt", "photo.png"):
        (folder / name).write_text("mine")
    bench("paper_eta", "--out", tmp_path, "--force")
    assert {path.name for path in folder.glob("*.[pt]??")} == {"notes.txt", "photo.png", "second.png"}
    (tmp_path / "results.md").write_text("mine")
    with pytest.raises(InputError, match=r"results.md: is in the way"):
        bench("paper_eta", "--out", tmp_path, "--force")


def test_flight_savings_are_measured_with_the_default_estimator(monkeypatch):
    def noted(*arguments):
        surveys.append(survey_of(*arguments))
        return surveys[-1]

    surveys = []
    monkeypatch.setattr(informative, "survey_of", noted)
    informative._errors(paper_mission(0), 40, np.array([40.0]), ["lawnmower", "min_cost"], False)
    assert [survey.mission.estimator.name for survey in surveys] == [Mission.model_fields["estimator"].default.name] * 3


def test_an_unknown_experiment_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="did you mean 'paper_eta'"):
        bench("paper_etta", "--out", tmp_path)


def test_every_experiment_keeps_the_contract():
    listing = bench("--list")
    for name in runner.experiment_names():
        assert callable(runner.load(name).run)
        assert runner.load(name).__doc__.splitlines()[0] in listing


def test_the_interval_agrees_with_students_t():
    sample = np.random.default_rng(1).normal(5, 2, 200)
    expected = stats.t.interval(0.95, 199, sample.mean(), stats.sem(sample))
    assert interval(np.mean, sample) == pytest.approx((sample.mean(), *expected), abs=0.03)


def test_copies_within_a_group_do_not_narrow_the_interval():
    sample = np.random.default_rng(1).normal(size=20)
    copied = interval(np.mean, np.repeat(sample, 5), groups=np.repeat(np.arange(20), 5))
    assert copied == pytest.approx(interval(np.mean, sample))


@pytest.mark.parametrize("flown_m", [50, 100, 300, 400, 1000])
def test_flight_needed_inverts_a_power_law(flown_m):
    ladder_m = np.array([100, 200, 400])
    assert flight_needed_m(ladder_m, ladder_m**-0.5, flown_m**-0.5) == pytest.approx(flown_m)
