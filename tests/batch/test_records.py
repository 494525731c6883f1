import csv
import json
import math
import pickle

import imageio.v3 as iio
import numpy as np
import pytest

from deblurcli.batch.plan import make_plan
from deblurcli.jobs.job import attempt
from deblurcli.jobs.restore_job import RestoreJob
from deblurcli.psf.table import build_psf
from deblurcli.records.record import Record
from deblurcli.records.sheets import Spool
from deblurcli.records.summary import is_summary, write_summary
from deblurcli.records.task import Task
from deblurcli.settings.loader import load_preset


def test_json_is_strict():
    record = Record("a", "b", "restored", psnr=math.inf, isnr=math.nan, ssim=np.float32(0.5))
    content = json.loads(record.to_json(), parse_constant=pytest.fail)
    assert (content["psnr"], content["isnr"], content["ssim"]) == (None, None, 0.5)
    assert content["record_version"] == 1


def test_names_cannot_become_formulas_but_numbers_stay_numbers(tmp_path):
    path = tmp_path / "summary.csv"
    task = Task(path, path, path)
    summary = Spool([task])
    summary.add(task, Record("=1+1.png", "@a,\n\udcff.png", "restored", isnr=-1.5))
    write_summary(path, summary)
    summary.close()
    with path.open(newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert (row["input"], row["output"], row["isnr"]) == ("'=1+1.png", "'@a,\n\\udcff.png", "-1.5")
    assert is_summary(path)


def test_a_job_can_travel_to_another_process_and_is_silent(tmp_path, capfd):
    iio.imwrite(tmp_path / "a.png", np.full((16, 16), 90, np.uint8))
    preset = load_preset(None, {"kernel": "box:size=3"})
    (task,) = make_plan([str(tmp_path / "a.png")], str(tmp_path / "b.png")).tasks
    call = (attempt, RestoreJob(preset, build_psf(preset.kernel)), task)
    function, *arguments = pickle.loads(pickle.dumps(call))
    record = function(*arguments)
    assert record.status == "restored", record.error
    assert pickle.loads(pickle.dumps(record)).to_json() == record.to_json()
    assert (iio.imread(task.output) == 90).all()
    assert capfd.readouterr() == ("", "")
