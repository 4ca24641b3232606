"""The kinds of line, and the choice of one by chance."""

from dataclasses import dataclass, replace

from curvemark import Line

CAMERA_X = -300.0
TRIGGER_X = -400.0
WATCHDOG_S = 0.25
TIMEOUT_S = 2.0  # the station's


@dataclass(frozen=True)
class Setup:
    """One line. Lengths are in mm, and times in seconds."""

    mode: str = "fly"  # or "indexed"
    # "clock" starts on time. "count" follows the belt from a count, and "following" from a time. "silent" starts like
    # "clock" but confirms nothing, and "folder" takes its own time.
    station: str = "count"
    tells_start: bool = False  # whether the station answers with the time at which it began
    reports: str = "stamped"  # or "late", without their time; or "speed", on a line without an encoder
    trigger: str = "latched"  # or "timed", with the trigger's time; "bare", with neither; or "camera"
    sensor: str = "middle"  # or "edge": where on the part the sensor fires
    has_camera: bool = True
    scans: bool = True  # whether the jobs take their surface from the camera
    gate: str = "signal"  # or "window", for a PLC that switches on its own count
    speed: float = 130.0
    ramp: float = 600.0
    length: float = 60.0  # of a part
    rim: float = 4.0  # which the camera misses at each end
    pitch: float = 100.0
    gate_x: float = 130.0
    counts_per_mm: float = 50.0
    report_interval: float = 0.02
    latency: float = 0.0
    jitter: float = 0.02
    fps: float = 15.0
    lead: float = 0.1
    mark_s: float = 0.15
    lean: float = 0.03
    reader_x: float | None = None  # None on a line without a code reader
    reader_view: float = 60.0
    has_serials: bool = True  # or else every part's code says the same
    ends_in_code: bool = True  # whether the code is the last thing that the laser draws

    @property
    def mark_length(self):
        return 0.4 * self.length

    def line(self):
        camera = {"to_station": [[1, 0, 0, CAMERA_X], [0, -1, 0, 0], [0, 0, -1, 280], [0, 0, 0, 1]]}
        if self.has_camera:
            camera |= {"kind": "http", "source": "virtual"}
        conveyor = {
            "mode": self.mode,
            "tracking": "time" if self.reports == "speed" else "encoder",
            "counts_per_mm": self.counts_per_mm,
            "latency_ms": 1000 * self.latency,
            "trigger": "camera" if self.trigger == "camera" else "request",
            "trigger_mm": TRIGGER_X,
            "reject_mm": self.gate_x,
            "longest_part_mm": self.length + 15,
            "recipe": "virtual",
        }
        station = {
            "kind": "folder" if self.station == "folder" else "http",
            "url": "http://virtual/mark",
            "tracks_belt": self.station in ("count", "following"),
            "starts_on": "count" if self.station == "count" else "time",
            "lead_ms": 1000 * self.lead,
            "timeout_s": TIMEOUT_S,
        }
        reader = {"kind": "dataman", "host": "virtual", "x_mm": self.reader_x, "view_mm": self.reader_view}
        sections = {"camera": camera, "conveyor": conveyor, "station": station}
        return Line.parse(sections | ({"reader": reader} if self.reader_x else {}))

    def code_text(self, job_id):
        return f"serial {job_id}" if self.has_serials else "the product"


def random_setup(random):
    """A line that keeps to what docs/plc.md asks of one, and that can mark its parts while nothing goes wrong."""
    mode = random.choice(["fly", "fly", "indexed"])
    has_camera = random.random() < 0.85
    scans = has_camera and random.random() < 0.85
    reports = random.choice(["stamped", "stamped", "late", "late", *(["speed"] if scans else [])])
    station = _random_station(random, mode, reports)

    triggers = {"speed": ["timed"], "stamped": ["latched", "latched", "timed"], "late": ["latched"]}[reports]
    trigger = random.choice(triggers + (["timed", "bare", "camera"] if scans else []))
    speed = random.uniform(60, 130 if reports == "speed" else 260)
    length = random.uniform(40, 70)
    gap = random.choice([2.5, 6, 20, 40, 80] + ([] if reports == "speed" else [250]))
    if not has_camera:
        gap = max(gap, speed * WATCHDOG_S + 30 - length)
    pitch = length + gap

    lead = random.uniform(0.04, 0.15)
    if mode == "fly":
        speed = min(speed, pitch / (lead + 0.25))  # the station takes one order at a time
    is_fast_reporter = reports != "stamped" or random.random() < 0.7
    return Setup(
        mode=mode,
        station=station,
        tells_start=random.random() < 0.5,
        reports=reports,
        trigger=trigger,
        sensor=random.choice(["middle", "edge"]) if scans and gap > 15 else "middle",
        has_camera=has_camera,
        scans=scans,
        gate="signal" if reports == "speed" else random.choice(["signal", "signal", "window"]),
        speed=speed,
        ramp=random.uniform(400, 1500),
        length=length,
        rim=random.choice([0.5, 4.0]),
        pitch=pitch,
        gate_x=random.uniform(130, 200) + max(speed - 130, 0) / 2,
        counts_per_mm=random.choice([10, 50, -25]),
        report_interval=random.uniform(0.015, 0.025) if is_fast_reporter else 0.06,
        latency=random.choice([0, 0, 0.03]) if reports == "late" else 0.0,
        jitter=random.uniform(0.005, 0.02) if station == "count" or mode == "indexed" else 0.004,
        fps=random.choice([15, 30]),
        lead=lead,
        mark_s=random.uniform(0.04, 0.12),
        lean=random.uniform(0.01, 0.06),
    )


def with_random_reader(setup, random):
    """The same line with a reader that keeps to what docs/readback.md asks of one."""
    reader_x = random.uniform(55, 120)
    return replace(
        setup,
        reader_x=reader_x,
        reader_view=min(0.65 * setup.pitch, 80),
        gate_x=max(setup.gate_x, reader_x + 30 + setup.speed * (0.2 + WATCHDOG_S)),
        has_serials=random.random() < 0.5,
        ends_in_code=random.random() < 0.6,
    )


def _random_station(random, mode, reports):
    if mode == "indexed":
        return random.choice(["clock", "silent", "folder"])
    if reports == "speed":
        return random.choice(["clock", "following"])
    return random.choice(["count", "count", "count", "clock", "clock", "following", "silent"])
