import numpy as np
import pytest
import tifffile

from deblurcli.jobs.job import attempt
from deblurcli.jobs.restore_job import RestoreJob
from deblurcli.psf.fit import common_psf
from deblurcli.records.task import Task
from deblurcli.settings.loader import load_preset


def run(folder, preset, **flags):
    preset = load_preset(preset, {"kernel": "box:size=3", "max_iter": 2, **flags})
    task = Task(
        input=folder / "a.tif", output=folder / "b.tif", name=folder / "a.tif", format="tiff"
    )
    return attempt(RestoreJob(preset, common_psf(preset)), task)


def test_the_record_of_a_poisson_run_finds_its_output_finished(tmp_path):
    counts = np.random.default_rng(0).poisson(50, (24, 24)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", counts)
    assert run(tmp_path, "poisson").status == "restored"
    again = run(tmp_path, tmp_path / "b.tif.json")
    assert (again.status, again.iterations is not None) == ("skipped", True)


@pytest.mark.parametrize("linear", [False, True])
def test_linear_light_on_inks_is_warned_of(tmp_path, linear):
    inks = np.random.default_rng(0).integers(50, 200, (24, 24, 4), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", inks, photometric="separated")
    record = run(tmp_path, "fast", linear_light=linear)
    assert record.status == "restored"
    assert any("CMYK" in warning for warning in record.warnings) == linear
