import io
import signal

import numpy as np
from PIL import Image

from tests.support import bench
from tests.support.service import RunningService, eventually, order


def test_a_stuck_cad_job_holds_up_no_scanned_part_and_every_recipe_feature_is_served(tmp_path, stock):
    np.save(frame := io.BytesIO(), bench.photograph(bench.ball()))
    Image.linear_gradient("L").save(ramp := io.BytesIO(), "PNG")
    recipes = {
        "relief": {"relief": "ramp.png", "size": 10, "relief_height": 0.2, "spacing": 0.5},
        "posed": {"text": "O", "fill": "none", "model": "ball.stl", "splines": True},
    }
    with RunningService(tmp_path, "--workers", 1) as service:
        client = stock(service.client)
        for name, file in (("frame.npy", frame), ("ramp.png", ramp)):
            client.put(f"/v1/files/{name}", content=file.getvalue())
        for name, recipe in recipes.items():
            client.put(f"/v1/recipes/{name}", json=recipe).raise_for_status()
        eventually(lambda: client.get("/readyz").json()["workers"] == 2)
        service.kill("cad worker", signal.SIGSTOP)
        slow = client.post("/v1/jobs", json=order("slow", recipe="relief", mark=False)).json()["id"]
        quick = client.post(
            "/v1/jobs?wait=100", json=order("quick", recipe="posed", surface="frame.npy", mark=False)
        ).json()
        waiting = client.get(f"/v1/jobs/{slow}").json()["state"]
        service.kill("cad worker", signal.SIGCONT)
        assert (quick["state"], waiting) == ("done", "queued")
        assert quick["report"]["registration"]["misfit_mm"] < 0.5
        assert b"\nSPLINE\n" in client.get(f"/v1/jobs/{quick['id']}/vectors.dxf").content
        assert client.get(f"/v1/jobs/{slow}?wait=100").json()["report"]["pattern"]["fills"] == {"zigzag": 4}
