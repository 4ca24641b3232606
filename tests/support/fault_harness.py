"""Runs the simulated line as real processes, breaks it at seeded moments, and counts what must never happen."""

import contextlib
import csv
import io
import itertools
import os
import random
import resource
import signal
import subprocess
import threading
import time
from collections import Counter
from functools import partial

import httpx

from hardware.simulator.demo import RECIPE_NAME, line_toml
from hardware.simulator.http_server import server
from service.runtime import embedded_redis
from tests.support import bench
from tests.support.service import RunningService, command, eventually, free_port, is_running

PROCESSES = ("worker 1", "api", "controller", "redis")
_ENDED = ("done", "rejected", "failed", "cancelled", "uncertain")


class Harness:
    def __init__(self, folder, seed):
        self.folder, self.random, self.over = folder, random.Random(seed), threading.Event()
        self.acknowledged, self.fired, self.link = {}, Counter(), "up"
        self.faults = {
            **{f"kill {name}": partial(self.kill, name) for name in PROCESSES},
            **{f"freeze {name}": partial(self.freeze, name) for name in PROCESSES},
            "cut the link": self.cut_link,
            "fill the disk": self.fill_disk,
            "second controller": self.second_controller,
            "kill everything": self.kill_everything,
        }

    def run(self, count):
        """Every kind of fault comes once, in a seeded order, before any comes again."""
        rounds = (self.random.sample(list(self.faults), len(self.faults)) for _ in itertools.count())
        plan = list(itertools.islice(itertools.chain.from_iterable(rounds), count))
        with contextlib.ExitStack() as self.stack:
            self.start()
            for number, name in enumerate(plan, 1):
                time.sleep(self.random.uniform(0.2, 1.2))
                self.faults[name]()
                eventually(self.recovered)
                if number % 6 == 0 or number == count:  # the line carries on
                    before = self.figures()["marked"]
                    eventually(lambda before=before: self.figures()["marked"] > before)
            self.over.set()
            return {"faults": count, **self.audit()}

    def start(self):
        camera, self.station, self.port = free_port(), free_port(), free_port()
        self.http = self.stack.enter_context(httpx.Client(timeout=10, trust_env=False))
        relay = self.stack.enter_context(server("127.0.0.1", 0, {"POST /mark": self.relay}))
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        self.stack.callback(relay.shutdown)
        self.api, self.line = f"http://127.0.0.1:{self.port}", self.folder / "line.toml"
        addresses = (f"http://127.0.0.1:{port}" for port in (camera, relay.server_port))
        self.line.write_text(line_toml("fly", *addresses, free_port()))
        self.serve()
        self.stack.callback(lambda: self.service.__exit__())
        self.spawn("sim", "station", "--port", self.station, "--api-url", self.api, "--pitch", 150)
        self.spawn(
            "sim", "camera", "--port", camera, "--station-url", f"http://127.0.0.1:{self.station}", "--pitch", 150
        )
        eventually(lambda: self.figures()["marked"], 240)
        self.http.put(f"{self.api}/v1/files/slab.stl", content=bench.block(60, 40, 4).export(file_type="stl"))
        self.stack.callback(self.over.set)
        threading.Thread(target=self.post_jobs, daemon=True).start()

    def serve(self):
        self.service = RunningService(
            self.folder / "data", "--line", self.line, "--workers", 1, port=self.port
        ).__enter__()

    def spawn(self, *arguments):
        process = self.stack.enter_context(subprocess.Popen(command(*arguments, "--line", self.line)))
        self.stack.callback(process.kill)
        return process

    def relay(self, headers, body):
        """The station's link. Cut, it loses either the order or the answer."""
        link = self.link
        if link != "loses orders":
            passed = {name: value for name, value in headers.items() if name.lower().startswith("x-")}
            answer = self.http.post(f"http://127.0.0.1:{self.station}/mark", content=body, headers=passed)
            self.fired[headers["X-Part-Id"]] += answer.is_success
        if link != "up":
            raise ConnectionError
        return answer.status_code, answer.content, {}

    def post_jobs(self):
        """An MES beside the PLC. It repeats a request until it is answered."""
        for number in itertools.count():
            request = {"part_id": f"mes-{number}", "recipe": RECIPE_NAME, "surface": "slab.stl", "mark": False}
            while request["part_id"] not in self.acknowledged:
                if self.over.wait(0.7):
                    return
                with contextlib.suppress(httpx.HTTPError):
                    answer = self.http.post(f"{self.api}/v1/jobs", json=request).raise_for_status()
                    self.acknowledged[request["part_id"]] = answer.json()["id"]

    def figures(self):
        return self.http.get(f"http://127.0.0.1:{self.station}/report").json()

    def recovered(self):
        health = self.http.get(f"{self.api}/v1/line").json().get("health", {})
        return all(health.get(name, {}).get("ok") for name in ("controller", "workers", "camera", "belt"))

    def pid(self, name):
        return eventually(lambda: is_running(pid := self.service.pids().get(name, 0)) and pid)

    def kill(self, name):
        os.kill(self.pid(name), signal.SIGKILL)
        time.sleep(1.2)

    def freeze(self, name):
        """Some last longer than a heartbeat's life and the station's lease."""
        os.kill(pid := self.pid(name), signal.SIGSTOP)
        try:
            time.sleep(self.random.choice([0.5, 1.0, 3.5]))
        finally:
            os.kill(pid, signal.SIGCONT)

    def cut_link(self):
        self.link = self.random.choice(["loses orders", "loses answers"])
        time.sleep(1.5)
        self.link = "up"

    def fill_disk(self):
        """With a file size limit of one byte every write fails, as on a full disk, and it needs no privilege."""
        pids, (_, hard) = [self.pid(name) for name in ("api", "redis")], resource.getrlimit(resource.RLIMIT_FSIZE)
        for limit in (1, hard):
            for pid in pids:
                with contextlib.suppress(ProcessLookupError):
                    resource.prlimit(pid, resource.RLIMIT_FSIZE, (limit, hard))
            time.sleep(1.0)

    def second_controller(self):
        """It stays, standing by, until the next one replaces it."""
        if earlier := getattr(self, "rival", None):
            earlier.kill()
        where = ("--redis-url", embedded_redis.url(self.folder / "data"), "--api-url", self.api)
        self.rival = self.spawn("controller", "--data-dir", self.folder / "rival", *where)

    def kill_everything(self):
        pids = list(self.service.pids().values())
        self.service.process.kill()  # its children die with it
        self.service.__exit__()
        eventually(lambda: not any(map(is_running, pids)))
        self.serve()

    def jobs(self):
        return list(csv.DictReader(io.StringIO(self.http.get(f"{self.api}/v1/jobs.csv").content.decode("utf-8-sig"))))

    def audit(self):
        ids = {job["id"] for job in self.jobs()} | set(self.acknowledged.values())

        def settled():
            answers = [self.http.get(f"{self.api}/v1/jobs/{job_id}", params={"wait": 8}).json() for job_id in ids]
            return all(job.get("state", "done") in _ENDED for job in answers) and answers

        jobs, figures = eventually(settled), self.figures()
        lost, jobs = sum("state" not in job for job in jobs), [job for job in jobs if "state" in job]
        serials = Counter(job["serials"]["serial"] for job in jobs)
        unmarked = (job for job in jobs if job["state"] in ("rejected", "failed", "cancelled"))
        return {
            "jobs": len(jobs),
            "marked": figures["marked"],
            "uncertain": sum(job["state"] == "uncertain" for job in jobs),
            "astray": len(figures["astray"]),
            "run again": sum(job["attempts"] > 1 for job in jobs),
            "never": {
                "lost": lost,
                "marked twice": figures["double_marked"] + sum(times > 1 for times in self.fired.values()),
                "on another part": figures["wrong_part"] - len(figures["astray"]),
                "astray but recorded as done": sum(
                    job["id"] in figures["astray"] for job in jobs if job["state"] == "done"
                ),
                "serials twice": sum(times > 1 for times in serials.values()),
                "fired but recorded as not": sum(self.fired[job["part_id"]] > 0 for job in unmarked),
            },
        }
