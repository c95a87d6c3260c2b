import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import imagecodecs
import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from numpy.testing import assert_allclose
from PIL import Image
from scipy.ndimage import gaussian_filter, map_coordinates
from skimage import data
from sklearn.tree import DecisionTreeRegressor

import emdm
from emdm import capture
from emdm.cfa import FAMILIES
from emdm.cli import main
from emdm.learn import boosting
from emdm.learn.collection import Collection, find_material
from emdm.learn.raw_truth import raw_patches, whole_truth
from emdm.quality.metrics import cpsnr, srgb_decode, srgb_encode
from tests.synthetic import expose, sample, write_dng
from tests.systems import posix_only


def train(*arguments):
    return CliRunner().invoke(main, ["train", *map(str, arguments)])


def score(truth, model):
    return cpsnr(srgb_encode(truth), srgb_encode(emdm.demosaic(sample(truth), model=model)))


def odd_camera(picture):
    """Red and blue filters that are nearly green, behind a soft lens, and with nine times the pixels."""
    mixed = srgb_decode(picture / 255) @ np.array([[0.4, 0.1, 0], [0.6, 0.8, 0.6], [0, 0.1, 0.4]])
    return 0.8 * gaussian_filter(mixed.repeat(3, 0).repeat(3, 1), (1.5, 1.5, 0))


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pictures")
    for name in "astronaut", "coffee":
        Image.fromarray(getattr(data, name)()).save(folder / f"{name}.png")
    return folder


@pytest.fixture(scope="module")
def raws(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raws")
    for name, pattern in ("astronaut", "RGGB"), ("coffee", "GBRG"):
        large = odd_camera(getattr(data, name)())
        write_dng(folder / f"{name}.dng", expose(large, pattern), pattern, make="Acme", model="Z[1]: #2")
    return folder


def test_a_new_model_learns_and_the_same_steps_give_the_same_file(pictures, tmp_path):
    for name in "a.npz", "b.npz":
        result = train(pictures, "-o", tmp_path / name, "--steps", 60, "--size", "1,8,6,2", "-j", 2, "--credit", "NASA")
        assert result.exit_code == 0
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    model = emdm.load_model(tmp_path / "a.npz")
    assert f"{model.record['after']:.2f} dB after" in result.stdout
    assert model.record["credit"] == "NASA"
    assert (model.rounds[0].threshold[:, 0] < 127).all()
    assert model.record["after"] > model.record["before"] + 0.5
    assert score(srgb_decode(data.chelsea() / 255), model) > 41


def test_raw_files_make_a_better_model_for_their_camera_and_the_rule_that_selects_it(raws, tmp_path):
    result = train(raws, "--from", "default", "-o", tmp_path / "mine.npz", "--steps", 80)
    assert result.exit_code == 0
    unseen = odd_camera(data.chelsea()[:200, 100:300])
    assert score(unseen, tmp_path / "mine.npz") > score(unseen, "default") + 0.1
    assert emdm.load_model(tmp_path / "mine.npz").noise_rounds

    (config := tmp_path / "emdm.yaml").write_text(result.stdout[result.stdout.index("rules:") :])
    assert yaml.safe_load(config.read_text())["rules"][0]["illuminant"] == "daylight"
    shown = CliRunner().invoke(main, ["info", str(raws / "coffee.dng"), "-c", str(config), "--json"]).stdout
    assert yaml.safe_load(shown)["model"] == str(tmp_path / "mine.npz")


def test_going_on_from_best_keeps_its_network_and_scores_with_it(raws, tmp_path):
    best = emdm.load_model("best")
    (tmp_path / "bare.npz").write_bytes(replace(best, network=None).to_archive().to_bytes())
    for origin, output in ("best", "a.npz"), (tmp_path / "bare.npz", "b.npz"):
        assert train(raws, "--from", origin, "-o", tmp_path / output, "--steps", 1, "-j", 1).exit_code == 0
    whole, bare = (emdm.load_model(tmp_path / name) for name in ("a.npz", "b.npz"))
    assert np.array_equal(whole.network.conv, best.network.conv)
    assert whole.record["before"] > bare.record["before"]


def test_radiance_files_are_material_where_a_folder_has_nothing_else(tmp_path):
    light = np.float32(40 * srgb_decode(data.astronaut() / 255))
    (tmp_path / "sun.hdr").write_bytes(imagecodecs.rgbe_encode(light, header=True))
    (tmp_path / "envi.hdr").write_text("ENVI\nsamples = 3\n")
    collection, complaints = Collection(), []
    collection.gather(find_material([tmp_path]), np.random.default_rng(0), np.inf, complaints.append)
    with collection.store:
        patches = np.array([collection.store[entry] for entry in collection.store.entries])
    assert np.mean(patches == 65535) == pytest.approx(0.02, abs=0.01)
    assert ["envi.hdr: this is not a Radiance" in str(complaint) for complaint in complaints] == [True]
    Image.fromarray(data.coffee()).save(tmp_path / "coffee.png")
    assert find_material([tmp_path]) == [tmp_path / "coffee.png"]


def test_new_noise_rounds_leave_the_plain_ones_alone(pictures, tmp_path):
    result = train(
        pictures, "--from", "fast", "--denoise", "--size", "1,8,6,2", "-o", tmp_path / "n.npz", "--steps", 30
    )
    assert result.exit_code == 0
    model, mosaic = emdm.load_model(tmp_path / "n.npz"), sample(data.chelsea())
    assert len(model.noise_rounds) == 1
    assert np.array_equal(emdm.demosaic(mosaic, model=model), emdm.demosaic(mosaic, model="fast"))


def test_it_says_when_nothing_was_gained(tmp_path):
    Image.new("RGB", (510, 510), (90, 120, 30)).save(tmp_path / "flat.png")
    result = train(tmp_path / "flat.png", "--from", "fast", "-o", tmp_path / "m.npz", "--minutes", 0.01)
    assert (result.exit_code, "Nothing was gained" in result.stdout) == (0, True)
    assert np.array_equal(
        emdm.load_model(tmp_path / "m.npz").rounds[0].leaves, emdm.load_model("fast").rounds[0].leaves
    )


@posix_only
def test_ctrl_c_keeps_the_best_model_so_far(raws, tmp_path):
    command = [sys.executable, "-m", "emdm", "train", raws, "--from", "default", "-o", tmp_path / "m.npz"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore Ctrl-C
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        while process.poll() is None and not (tmp_path / "m.npz").exists():
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert "dB after" in process.communicate()[0]
    assert process.returncode == 130
    record = emdm.load_model(tmp_path / "m.npz").record
    assert record["after"] >= record["before"]
    assert [file.name for file in tmp_path.iterdir()] == ["m.npz"]


def test_too_little_material(tmp_path):
    Image.fromarray(data.astronaut()[:150, :150]).save(tmp_path / "small.png")
    result = train(tmp_path, "-o", tmp_path / "m.npz")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert "too little to learn from" in result.stderr
    assert not (tmp_path / "m.npz").exists()


def test_files_with_different_filter_layouts(raws, tmp_path):
    other = write_dng(tmp_path / "fuji.dng", np.full((120, 120), 900, np.uint16), FAMILIES["xtrans"])
    result = train(raws, other, "--from", "default", "-o", tmp_path / "m.npz")
    assert result.exit_code == 1
    assert "fuji.dng: its filter layout is X-Trans, and that of" in result.stderr


def test_an_unreadable_file_is_named_and_passed_over(raws, tmp_path):
    (tmp_path / "cut.dng").write_bytes((raws / "coffee.dng").read_bytes()[:5000])
    result = train(raws, tmp_path / "cut.dng", "--from", "fast", "-o", tmp_path / "m.npz", "--steps", 2)
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert "cut.dng: " in result.stderr
    assert emdm.load_model(tmp_path / "m.npz").record["files"] == 2


@pytest.mark.parametrize(
    "options", [["--denoise"], ["--from", "fast", "--size", "1,1,1,1"], ["--size", "1,1,9,1"], ["-o", "photo.NEF"]]
)
def test_bad_usage(pictures, tmp_path, options):
    result = train(pictures, "-o", tmp_path / "m.npz", *options)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)


def test_pictures_beside_raw_files_are_not_taken_for_truth(tmp_path):
    for name in "a.NEF", "a.jpg":
        (tmp_path / name).touch()
    assert find_material([str(tmp_path)]) == [tmp_path / "a.NEF"]


def test_what_is_set_aside_is_not_learned_from(pictures):
    collection = Collection()
    with collection.store:
        collection.gather(find_material([str(pictures)]), np.random.default_rng(0), np.inf, pytest.fail)
    examples, tests = collection.split()
    assert (len(examples), len(tests)) == (31, 9)  # 25 and 15 patches, and the last quarter of each
    assert not set(examples) & set(tests)


@pytest.mark.parametrize("family", FAMILIES)
def test_shrinking_centers_the_color_planes_on_one_another(tmp_path, family):
    y, x = np.mgrid[:74, :74]
    ramp = (200 * (x + 2 * y) + 1000).astype(np.uint16)
    shot = capture.read(write_dng(tmp_path / "a.dng", ramp, FAMILIES[family], white=65535, neutral=(1, 1, 1)))
    truth = whole_truth(shot)[:, 1:-1, 1:-1]
    truth /= np.diff(truth[1]).mean()  # in pixels of the result
    assert_allclose(truth, truth[[1, 1, 1]], atol=1e-3 if family == "bayer" else 0.15)


def test_the_truth_has_no_fringes_from_the_lens(tmp_path):
    gray = gaussian_filter(srgb_decode(data.camera() / 255).repeat(2, 0).repeat(2, 1), 1.2)
    places = np.indices(gray.shape) - 511.5
    planes = [map_coordinates(gray, 511.5 + places / scale, mode="mirror") for scale in (1.002, 1, 0.9985)]
    fringed = 0.05 + 0.8 * np.dstack(planes)
    path = write_dng(
        tmp_path / "a.dng", np.rint(65535 * sample(fringed)).astype(np.uint16), white=65535, neutral=(1, 1, 1)
    )
    unaligned = fringed[1:-3, 1:-3].reshape(340, 3, 340, 3, 3).mean((1, 3))
    assert np.ptp(whole_truth(capture.read(path)), axis=0).mean() < 0.3 * np.ptp(unaligned, axis=2).mean()


def test_the_truth_of_a_soft_lens_is_soft_too(tmp_path):
    def fine_share(blur):
        """Of the truth's detail, for a grey scene of random dots that are far smaller than a pixel."""
        dots = np.random.default_rng(0).random((616, 616))
        light = 0.4 + gaussian_filter(dots - 0.5, blur) + gaussian_filter(dots - 0.5, 2 * blur)
        shot = capture.read(write_dng(tmp_path / "a.dng", expose(np.dstack([light] * 3))))
        green = np.array(list(raw_patches(shot, 4, np.random.default_rng(0))), float)[:, 1]
        return np.diff(green, 2).var() / green.var()

    # Shrunk alone, a blur of 1.5 pixels is one of half a pixel, which leaves a share of 1.2.
    assert fine_share(1.5) < 0.7


def test_clipped_and_very_noisy_areas_are_left_out(tmp_path):
    random = np.random.default_rng(0)
    light = np.hstack([np.full((308, 308), level) for level in (0.3, 1.0, 0.002)])
    mosaic = np.rint(2000 + 60000 * (light + 0.002 * random.standard_normal(light.shape))).clip(0, 62000)
    shot = capture.read(write_dng(tmp_path / "a.dng", mosaic.astype(np.uint16), black=2000, white=62000))
    (patch,) = raw_patches(shot, 10, random)
    assert srgb_decode(patch / 65535).mean() == pytest.approx(0.3, abs=0.005)


def test_a_grown_tree_sorts_pixels_as_scikit_learn_s_does(monkeypatch):
    from tests.demosaicing.em.oracle import find_leaves

    random = np.random.default_rng(0)
    features = random.integers(-127, 128, (3000, 10), np.int8)
    regressor = DecisionTreeRegressor(max_depth=4, min_samples_leaf=200)
    monkeypatch.setattr(boosting, "DecisionTreeRegressor", lambda **_: regressor)
    round_ = boosting.new_round(boosting.Size(trees=1, depth=4), noisy=False)
    boosting.grow_tree(round_, 0, features, np.sin(features[:, :3] / 40) + random.random((3000, 3)))
    ours, theirs = find_leaves(round_.feature[0], round_.threshold[0], features.T), regressor.apply(features)
    assert len(set(zip(ours, theirs, strict=True))) == len(set(ours)) == len(set(theirs)) > 8
