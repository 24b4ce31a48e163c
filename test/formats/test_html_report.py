import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from export_cases import exported, plan_of, route

NAME = '</script><img src=x onerror="document.title=1"> $data'

# Added to a copy of the report. It uses the page as a person does, and writes down what it shows.
DRIVER = """<script>
(async () => {
  const text = (selector) => document.querySelector(selector).textContent;
  const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
  const input = document.querySelector("input[type=range]");
  const pixel = (id, x, y) => [...document.getElementById(id).getContext("2d")
    .getImageData(screenX(x), screenY(y), 1, 1).data];
  const seen = { errors: window.errors, moments: [] };
  await pause(100);
  for (const time of [0, 5, 12, 25]) {
    input.value = time;
    input.dispatchEvent(new Event("input"));
    await pause(100);
    seen.moments.push([
      text(".state"), text(".amount"), text("summary"), document.querySelector(".used").style.width,
      pixel("flight", 20, 0)[3] > 0, pixel("flight", 40, 25)[3] > 0,
    ]);
  }
  seen.cells = [pixel("map", -17.5, 12.5)[0], pixel("map", -17.5, 37.5)[0]];
  input.value = 0;
  input.dispatchEvent(new Event("input"));
  document.querySelector("#play").click();
  await pause(2000);
  document.querySelector("#play").click();
  seen.played = +input.value;
  seen.names = [text("h2"), text("li")];
  seen.totals = text("#totals");
  seen.images = document.images.length;
  seen.requests = performance.getEntriesByType("resource").map((entry) => entry.name);
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(seen);
})();
</script>"""
# Frames are not drawn on Chromium's virtual clock, but timers run.
PRELUDE = """<script>
window.errors = [];
window.onerror = (message) => errors.push(message);
window.requestAnimationFrame = (draw) => setTimeout(draw, 16);
</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    flown = route([(0, 0, 9), (40, 0, 9), (40, 40, 9)], {1: NAME, 2: "b"}, NAME, waits={1: 5})
    others = [{"position": point} for point in np.random.default_rng(0).uniform(50, 90, (1998, 2))]
    grid = {"blocked": [[1, 0], [0, 0]], "resolution": 25, "origin": (-30, 0, 0)}
    plan = plan_of(flown, vehicle={"budget": 100}, targets=others, world={"map": grid})
    (path,), _ = exported(plan, "html", tmp_path_factory.mktemp("report"))
    return path.read_text("utf-8")


def test_the_report_names_no_other_file_and_no_name_is_markup(page):
    assert not re.search(r"https?:|url\(|@import|<script src|<img", page)
    assert page.count("</script>") == 2
    data = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert data["routes"][0]["name"] == NAME


def test_the_slider_flies_the_plan_in_chromium(page, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("chromium is not on the PATH")
    copy = tmp_path / "driven.html"
    copy.write_text(
        page.replace("<body>", f"<body>{PRELUDE}").replace("</body>", f"{DRIVER}</body>"), "utf-8"
    )
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"),
        *("--window-size=1200,800", "--virtual-time-budget=5000", "--dump-dom"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    ran = subprocess.run(
        [browser, *flags, copy.as_uri()], capture_output=True, encoding="utf-8", timeout=180
    )
    shown = re.search(r"<pre>(\{.*)</pre>", ran.stdout)
    assert shown, ran.stderr[-2000:]
    seen = json.loads(html.unescape(shown[1]))
    assert seen["moments"] == [
        ["x 0.0, y 0.0, z 9.0 m", "0 m of 100 m (0%)", "0 of 2 visits", "0%", False, False],
        ["x 20.0, y 0.0, z 9.0 m", "20 m of 100 m (20%)", "0 of 2 visits", "20%", True, False],
        ["x 40.0, y 0.0, z 9.0 m", "40 m of 100 m (40%)", "1 of 2 visits", "40%", True, False],
        ["x 40.0, y 40.0, z 9.0 m", "80 m of 100 m (80%)", "2 of 2 visits", "80%", True, True],
    ]
    blocked, free = seen["cells"]
    assert blocked == 120 != free  # the map's row 0 is in the south
    assert seen["played"] == pytest.approx(2, abs=0.2)
    assert seen["names"] == [NAME, f"{NAME} at 0:10"]
    assert "2 of 2,000" in seen["totals"]
    assert (seen["errors"], seen["images"], seen["requests"]) == ([], 0, [])
