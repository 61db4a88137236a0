"""The model from Python, against the command and against dense references."""

import json
import pickle
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fmtgp

pytestmark = pytest.mark.filterwarnings("ignore::fmtgp.Notice")


def command(*arguments):
    program = Path(sysconfig.get_path("scripts"), "fmtgp")
    return json.loads(subprocess.run([program, *map(str, arguments), "--json"], check=True, capture_output=True).stdout)


def same(first, second):
    assert first.keys() == second.keys() and all(np.array_equal(first[task], second[task]) for task in first)


def test_results_and_files_equal_the_commands(model, train, new, tmp_path):
    fmtgp.dataset(train.inputs, train.outputs, grid=train.grid).write(tmp_path / "train")
    fmtgp.dataset(new.inputs, new.outputs, grid=new.grid).write(tmp_path / "new.npz", "npz")
    command("fit", tmp_path / "train", "-o", tmp_path / "model")
    assert (tmp_path / "model").read_bytes() == model.to_bytes() == fmtgp.fit(tmp_path / "train").to_bytes()
    draws = "--samples", 2, "--seed", 7
    command("predict", tmp_path / "model", tmp_path / "new.npz", "-o", tmp_path, "--layout", "npz", "--bounds", *draws)
    written, prediction = np.load(tmp_path / "predictions.npz"), model.predict(new.inputs, samples=2, seed=7)
    for part in "mean", "sd", "lower", "upper":
        same(getattr(prediction, part), {task: written[f"{part}/{task}"] for task in model.tasks})
    same(model.sample(new.inputs, 2, seed=7), {task: [written[f"samples/{n}/{task}"] for n in (1, 2)] for task in model.tasks})
    same(model.predict(tmp_path / "new.npz").mean, prediction.mean)
    assert model.score(new.inputs, new.outputs).items() <= command("score", tmp_path / "model", tmp_path / "new.npz").items()
    assert model.score().items() <= command("score", tmp_path / "model").items()
    assert model.summary().items() <= command("inspect", tmp_path / "model").items()


def test_a_model_survives_a_file_and_a_pickle(model, new, tmp_path):
    model.save(tmp_path / "model")
    for copy in fmtgp.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        same(copy.predict(new.inputs).sd, model.predict(new.inputs).sd)
    same(pickle.loads(pickle.dumps(model.predict(new.inputs))).upper, model.predict(new.inputs).upper)
    assert b"_model" not in pickle.dumps(model)[:100]


def test_the_mean_alone_and_single_runs(model, new):
    # The two sum in different orders, over weights that a condition number of some 1e10 makes large.
    want, rounding = model.predict(new.inputs).mean["force"], 1e10 * np.finfo(float).eps
    np.testing.assert_allclose(model.mean(new.inputs)["force"], want, rtol=0, atol=rounding)
    one = {"load": new.inputs["load"][2].tolist(), "gain": new.inputs["gain"][2]}
    np.testing.assert_allclose(model.mean(one)["force"], want[2:3], rtol=0, atol=rounding)
    np.testing.assert_allclose(model.mean(one | {"gain": new.inputs["gain"]})["force"][2], want[2], rtol=0, atol=rounding)


def test_the_jacobian_matches_differences(model, new):
    jacobian, step = model.jacobian(new.inputs)["work"], 1e-3
    assert (jacobian["gain"].shape, jacobian["load"].shape) == ((5, 20), (5, 20, 20))
    for name, direction, slope in [("gain", 1.0, jacobian["gain"]), ("load", np.sin(new.grid), jacobian["load"] @ np.sin(new.grid))]:
        ahead, behind = (model.mean(new.inputs | {name: new.inputs[name] + h * direction})["work"] for h in (step, -step))
        np.testing.assert_allclose(slope, (ahead - behind) / (2 * step), rtol=0, atol=1e-3 * abs(slope).max())


def test_log_prob_of_one_value_is_its_normal_density_and_finds_the_gain(model, new):
    seen = np.full((5, 20), np.nan)
    seen[:, 7] = new.outputs["force"][:, 7]
    prediction = model.predict(new.inputs)
    error, variance = seen[:, 7] - prediction.mean["force"][:, 7], prediction.sd["force"][:, 7] ** 2 + 0.01
    want = -0.5 * (error**2 / variance + np.log(2 * np.pi * variance))
    np.testing.assert_allclose(model.log_prob(new.inputs, {"force": seen}, noise={"force": 0.01}), want, rtol=1e-7)
    gains = np.linspace(1, 1.5, 51)
    density = model.log_prob({"load": new.inputs["load"][0], "gain": gains}, {"force": new.outputs["force"][0]}, noise=1e-4)
    assert abs(gains[density.argmax()] - new.inputs["gain"][0]) < 0.03


def test_update_refit_leave_one_out_and_report(model, train, new, tmp_path):
    updated = model.update(new.inputs, new.outputs, ids=["a", "b", "c", "d", "e"])
    assert updated.training_data.ids[-5:] == list("abcde") and len(model.training_data) == 40
    refitted = updated.refit()
    assert refitted.summary()["runs"] == 45 and refitted.score()["skill"] > 0.99
    errors = model.leave_one_out().mean["force"] - train.outputs["force"]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(model.score()["tasks"]["force"]["rmse"])
    report = model.report(new.inputs, new.outputs, title="<b>")
    assert "<svg" in report.html and report._repr_html_().count("<") == 2
    report.save(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == report.html


def test_strings_are_a_category(train, new, tmp_path):
    alloy = np.array(["steel", "brass"] * 20)
    force = {"force": train.outputs["force"] + 3 * (alloy == "brass")[:, None]}
    model = fmtgp.fit(train.inputs | {"alloy": alloy}, force, grid=train.grid)
    steel, brass = (model.mean(new.inputs | {"alloy": word})["force"] for word in ("steel", ["brass"] * 5))
    assert abs(steel - new.outputs["force"]).max() < 0.3 and abs(brass - steel - 3).max() < 0.3
    assert model.jacobian(new.inputs | {"alloy": "brass"})["force"].keys() == {"load", "gain"}
    data = fmtgp.dataset(train.inputs | {"alloy": pd.Series(alloy, dtype="category")}, force, grid=train.grid)
    data.write(tmp_path / "train")
    assert np.array_equal(fmtgp.read(tmp_path / "train").inputs["alloy"], alloy) and data.grids.keys() == {"load"}
    with pytest.raises(fmtgp.DataError, match="alloy"):
        model.predict(new.inputs | {"alloy": 1.0})
    with pytest.warns(fmtgp.Notice, match="numbers as strings"):
        fmtgp.dataset({"gain": ["1.5", "2"]})


def test_spoilt_runs_far_runs_and_a_model_with_no_skill_are_told(model, train, new):
    spoilt = train.outputs["force"].copy()
    spoilt[6] *= 1000
    with pytest.warns(fmtgp.Notice, match="`7`"):
        summary = fmtgp.fit(train.inputs, {"force": spoilt}).summary()
    assert (summary["suspect_runs"], summary["runs"]) == (["7"], 39)
    without = fmtgp.fit(train.inputs, {"force": spoilt}, exclude=[7])
    assert without.summary()["suspect_runs"] == [] and "7" not in without.training_data.ids
    with pytest.warns(fmtgp.Notice, match="far from all training runs"):
        prediction = model.predict({"load": train.inputs["load"][:2], "gain": [train.inputs["gain"][0], 50]})
    assert (prediction.far_runs, prediction.far_inputs) == ([1], ["gain"])
    with pytest.warns(fmtgp.Notice, match="no better than the mean"):
        fmtgp.fit({"gain": train.inputs["gain"]}, {"y": np.random.default_rng(2).standard_normal((40, 20))})


def test_settings_from_a_dictionary_or_a_file(train, tmp_path):
    (tmp_path / "fit.toml").write_text('preset = "paper"\n[inputs]\nkernel = "matern32"\nlength_scales = { load = 2.5 }')
    config = {"inputs": {"kernel": "matern32", "length_scales": {"load": np.float64(2.5)}}}
    models = [fmtgp.fit(train.inputs, train.outputs, config=c, preset="auto", seed=3) for c in (config, tmp_path / "fit.toml")]
    assert models[0].config == models[1].config and "seed = 3" in models[0].config
    assert (models[0].summary()["input_kernel"], models[0].summary()["preset"]) == ("matern32", "auto")


def test_pandas_tables_give_the_same_runs(train):
    ids, (load, gain), force = [f"r{run}" for run in range(40)], train.inputs.values(), train.outputs["force"]
    wide = {name: pd.DataFrame(values, ids, train.grid) for name, values in [("load", load), ("force", force)]}
    long = pd.concat({name: table.stack() for name, table in wide.items()}, axis=1).rename_axis(["id", "time"])
    long["gain"] = np.repeat(gain, 20)
    rows = pd.DataFrame({"id": ids, "gain": gain, "load": list(load)} | {f"force_{t}": force[:, j] for j, t in enumerate(train.grid)})
    for data in [
        fmtgp.dataset({"load": wide["load"], "gain": pd.Series(gain, ids)[::-1]}, {"force": wide["force"].iloc[::-1, ::-1]}),
        fmtgp.dataset(long, ["force"]),
        fmtgp.dataset(long.reset_index()[["force", "load", "gain", "time", "id"]], ["force"]),
        fmtgp.dataset(rows, ["force"], grids={"load": train.grid}),
    ]:
        assert data.ids == ids and np.array_equal(data.grid, train.grid) and np.array_equal(data.grids["load"], train.grid)
        same(data.inputs, train.inputs)
        same(data.outputs, {"force": force})
    model = fmtgp.fit(long, ["force"])
    same(model.predict(long.drop(columns="force").loc[["r3"]]).mean, model.predict({"load": load[3], "gain": gain[3]}).mean)
    assert model.score(long)["skill"] > 0.99


def test_grids_of_names_times_and_coordinates_and_masked_values():
    values = np.ma.masked_greater([[1.0, 2.0], [3.0, 9.0]], 5)
    dates = pd.to_datetime([60, 120], unit="s"), ["1970-01-01T00:01", "1970-01-01T00:02"]
    for grid, want in [(["top", "left"], ["top", "left"]), dates, (pd.to_timedelta([0, 1], "min"), [0, 60]), (np.eye(2), np.eye(2))]:
        data = fmtgp.dataset({"k": [1, 2]}, {"y": values}, grid=grid)
        assert np.array_equal(data.grid, want) and np.array_equal(data.outputs["y"], [[1, 2], [3, np.nan]], equal_nan=True)


def test_texts_are_a_line_as_in_a_header_unless_they_are_to_be_names(train, new):
    texts = [f"{time} s" for time in train.grid]
    with pytest.warns(fmtgp.Notice, match="named_points=True"):
        spelt = fmtgp.fit(train.inputs, train.outputs, grid=texts)
    plain, named = (fmtgp.fit(train.inputs, train.outputs, grid=grid, named_points=True) for grid in (train.grid, texts))
    assert spelt.predict(new.inputs).grid == named.predict(new.inputs).grid == texts
    same(spelt.predict(new.inputs, grid=["0.5 s"] + texts[-1:]).mean, plain.predict(new.inputs, grid=[0.5, 2]).mean)
    assert named.predict(new.inputs, grid=texts[1:3]).grid == texts[1:3]
    assert named.summary()["grid_length_scales"] != plain.summary()["grid_length_scales"]


def test_notices_are_warnings_at_the_callers_line(train):
    load = train.inputs["load"].copy()
    load[0, 5] = np.nan
    with pytest.warns(fmtgp.Notice, match="load") as caught:
        fmtgp.dataset({"load": load})
    assert caught[0].filename == __file__


X, Y = {"x": np.arange(6.0)}, {"y": np.arange(18.0).reshape(6, 3) ** 2}


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda _: fmtgp.fit(np.ones((3, 3)), Y), TypeError, "`inputs`"),
        (lambda _: fmtgp.fit({1: [1, 2]}, Y), TypeError, "`inputs`"),
        (lambda _: fmtgp.fit({}, Y), fmtgp.DataError, "`inputs`"),
        (lambda _: fmtgp.fit(X), fmtgp.DataError, "`outputs`"),
        (lambda _: fmtgp.fit({"x": np.ones(5)}, Y), fmtgp.DataError, r"inputs\['x'\].*5 runs"),
        (lambda _: fmtgp.fit({"x": np.ones((6, 0))}, Y), fmtgp.DataError, r"inputs\['x'\]"),
        (lambda _: fmtgp.fit({"x": []}, {"y": []}), fmtgp.DataError, "run"),
        (lambda _: fmtgp.fit({"x": np.full(6, np.inf)}, Y), fmtgp.DataError, "`x`"),
        (lambda _: fmtgp.fit(X, {"y": np.ones((6, 3), complex)}), TypeError, r"outputs\['y'\]"),
        (lambda _: fmtgp.fit(X, Y, grid=[0, 1]), fmtgp.DataError, r"outputs\['y'\].*3 points"),
        (lambda _: fmtgp.fit(X, Y, grid=[2, 0, 1]), fmtgp.DataError, "`grid`"),
        (lambda _: fmtgp.fit(X, Y, grid=["2025-03-02", "2025-03-01", "2025-03-03"]), fmtgp.DataError, "`grid`.*ascend"),
        (lambda _: fmtgp.fit(X, Y, grid=[3, 1, 2]), fmtgp.DataError, "`grid`.*ascend"),
        (lambda _: fmtgp.fit(X, Y, grids={"z": [0]}), fmtgp.DataError, "`grids`"),
        (lambda _: fmtgp.fit(X, Y, ids=[1] * 6), fmtgp.DataError, "`1`"),
        (lambda _: fmtgp.fit(X, Y, exclude=["z"]), fmtgp.DataError, "`exclude`.*`z`"),
        (lambda _: fmtgp.fit({"x": [*"abcde", 1.0]}, Y), fmtgp.DataError, r"inputs\['x'\].*position 5"),
        (lambda _: fmtgp.fit(X, {"y": np.full((6, 3), "1", object)}), TypeError, r"outputs\['y'\]"),
        (lambda _: fmtgp.fit(X, Y, seed=-1), fmtgp.DataError, "`seed`"),
        (lambda _: fmtgp.fit(X, Y, config={"inputs": {"kernal": "x"}}), fmtgp.ConfigError, "inputs.kernal"),
        (lambda _: fmtgp.fit(X, Y, preset="best"), fmtgp.ConfigError, "preset"),
        (lambda _: fmtgp.fit(pd.DataFrame(X), ["y"]), fmtgp.DataError, "`outputs`"),
        (lambda _: fmtgp.fit(__file__), fmtgp.FileError, "test_model.py"),
        (lambda _: fmtgp.load("no such file"), FileNotFoundError, "no such file"),
        (lambda _: fmtgp.Model.from_bytes(b"\xff" * 99), fmtgp.ModelFileError, "not a model"),
        (lambda model: model.predict({"gain": 1.0}), fmtgp.DataError, "`load`"),
        (lambda model: model.mean({"gain": 1.0, "load": np.ones((2, 7))}), fmtgp.DataError, r"inputs\['load'\]"),
        (lambda model: model.sample({"gain": 1.0, "load": np.ones(20)}, 10**15), MemoryError, "samples"),
        (lambda model: model.log_prob(model.training_data, noise=-1), fmtgp.DataError, "noise"),
    ],
)
def test_bad_arguments_are_named(model, call, kind, words):
    with pytest.raises(kind, match=words) as caught:
        call(model)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.filterwarnings("ignore::fmtgp.Notice")
def test_columns_follow_a_grid_that_falls(model, train, new):
    def flipped(arrays):
        return {name: values[..., ::-1] if values.ndim > 1 else values for name, values in arrays.items()}

    def same(got, want):
        assert got.keys() == want.keys() and all(np.array_equal(got[name], want[name]) for name in want)

    fitted = fmtgp.fit(flipped(train.inputs), flipped(train.outputs), grid=train.grid[::-1])
    falling, inputs = fmtgp.Model.from_bytes(fitted.to_bytes()), flipped(new.inputs)
    got, want = falling.predict(inputs, samples=2), model.predict(new.inputs, samples=2)
    for part in ("mean", "sd", "upper", "samples"):
        same(getattr(got, part), flipped(getattr(want, part)))
    assert np.array_equal(got.grid, train.grid[::-1]) and np.array_equal(falling.training_data.grids["load"], got.grid)
    same(falling.training_data.inputs, flipped(train.inputs))
    same(falling.predict(inputs, grid=train.grid).mean, want.mean)
    same(model.predict(new.inputs, grid=[1.5, 0.7, 0.2]).mean, flipped(model.predict(new.inputs, grid=[0.2, 0.7, 1.5]).mean))
    assert np.array_equal(falling.jacobian(inputs)["work"]["load"], model.jacobian(new.inputs)["work"]["load"][:, ::-1, ::-1])
    assert np.array_equal(falling.log_prob(inputs, flipped(new.outputs)), model.log_prob(new.inputs, new.outputs))
    later = falling.update(inputs, flipped(new.outputs), ids=list("abcde")).refit()
    np.testing.assert_allclose(later.mean(inputs)["force"], new.outputs["force"][:, ::-1], atol=0.05)
    stamps = ["2025-03-03", "2025-03-02", "2025-03-01"]
    data = fmtgp.dataset({"x": [1.0]}, {"y": [[3.0, 2.0, 1.0]]}, grid=stamps)
    assert data.grid == stamps and data.outputs["y"].tolist() == [[3, 2, 1]]


def test_a_mask_holds_inside_lists():
    rows = np.ma.masked_array(np.arange(6).reshape(2, 3), [[0, 1, 0], [0, 0, 1]])
    for given in (rows, list(rows), tuple(map(list, rows)), [rows[0], [3, 4, np.ma.masked]]):
        np.testing.assert_array_equal(fmtgp.dataset({"x": [1, 2]}, {"y": given}).outputs["y"], [[0, np.nan, 2], [3, 4, np.nan]])


def test_a_wall_clock_is_not_the_grid_of_a_long_table():
    import pandas as pd

    random, step = np.random.default_rng(0), np.tile(np.arange(6), 8)
    gain = np.repeat(np.linspace(1, 2, 8), 6)
    columns = {"id": np.repeat(np.arange(8), 6), "step": step, "time": random.random(48), "gain": gain, "y": gain * step}
    with pytest.warns(fmtgp.Notice, match="does not rise"):
        model = fmtgp.fit(pd.DataFrame(columns), ["y"])
    assert model.summary()["points"] == 6


@pytest.mark.filterwarnings("ignore::fmtgp.Notice")
def test_known_noise_reaches_the_fit(train):
    sd = np.outer(np.where(np.arange(40) % 2, 0.01, 0.3), 1 + train.grid / 2)
    truth = train.outputs["force"]
    noisy = {"force": truth + sd * np.random.default_rng(0).standard_normal(sd.shape)}
    model = fmtgp.fit(train.inputs, noisy, grid=train.grid, noise={"force": sd})
    assert np.array_equal(model.training_data.noise["force"], sd)
    errors = model.mean(train.inputs)["force"] - truth
    assert errors[::2].std() < 0.5 * sd[::2].mean() and errors[1::2].std() < 2 * sd[1::2].mean()
    later = model.update({"load": train.inputs["load"][:1], "gain": [1.2]}, {"force": truth[:1]}, noise={"force": 0.5})
    assert (later.training_data.noise["force"][-1] == 0.5).all()


def test_known_noise_is_laid_out_as_its_task():
    x, sd = {"x": pd.Series([1.0, 2.0], ["a", "b"])}, np.array([[1.0, 2, 3], [4, 5, 6]])
    y, table = {"y": pd.DataFrame(0 * sd, ["a", "b"], [5, 7, 6])}, pd.DataFrame(sd, ["b", "a"], [7, 6, 5])
    assert fmtgp.dataset(x, y, noise={"y": table}).noise["y"].tolist() == [[6, 5, 4], [3, 2, 1]]
    assert fmtgp.dataset(x, y, noise={"y": table[7]}).noise["y"].tolist() == [[4] * 3, [1] * 3]
    assert np.array_equal(fmtgp.dataset(x, {"y": sd}, grid=[3, 2, 1], noise={"y": sd}).noise["y"], sd)
    for noise, words in [({"z": 1}, "no such task"), ({"y": [1, 2]}, "broadcast"), ({"y": -sd}, "-1"), ({"y": table[[5, 6]]}, "header")]:
        with pytest.raises(fmtgp.DataError, match=words):
            fmtgp.dataset(x, y, noise=noise)


def test_a_scalar_output_beside_curves_comes_back_once_per_run():
    t, gain = np.linspace(0, 1, 12), np.linspace(1, 2, 12)
    outputs = {"force": np.sin(gain[:, None] * t), "mass": gain**2}
    model = fmtgp.fit({"gain": gain}, outputs, grid=t)
    prediction = pickle.loads(pickle.dumps(model.predict({"gain": np.array([1.25, 1.5])})))
    assert list(prediction.per_run) == ["mass"] and prediction.mean["mass"].shape == (2, 12)
    mass = prediction.per_run["mass"]
    assert np.allclose(mass["mean"], [1.25**2, 1.5**2], rtol=1e-3) and (mass["lower"] < mass["upper"]).all()
    # As many runs as points: the array is no single curve.
    assert model.score({"gain": gain}, outputs)["tasks"]["mass"]["values"] == 12
    assert model.update({"gain": 3.0}, {"force": np.sin(3 * t), "mass": 9.0}).training_data.outputs["mass"][-1, -1] == 9
