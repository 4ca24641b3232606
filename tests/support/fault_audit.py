"""Compares the service's records of a run under faults with what the simulated station saw."""

import csv
import io
from collections import Counter

from tests.support.service import eventually

_UNMARKED_STATES = ("rejected", "failed", "cancelled")  # each of these says that the laser did not fire
_FINAL_STATES = ("done", "uncertain", *_UNMARKED_STATES)
_UNTOUCHED = {"good_mark": False, "foreign_ink": False}  # the verdict on a part that the station does not list


def final_records(http, api_url, acknowledged_ids):
    """Wait until every listed or acknowledged job has ended, and return the API's answer for each."""
    job_ids = _listed_ids(http, api_url) | set(acknowledged_ids)

    def records_if_all_ended():
        records = [http.get(f"{api_url}/v1/jobs/{job_id}", params={"wait": 8}).json() for job_id in job_ids]
        all_ended = all(_is_lost(record) or record["state"] in _FINAL_STATES for record in records)
        return records if all_ended else None

    return eventually(records_if_all_ended)


def audit(records, station_report, verdicts, firings):
    """Count what happened in the run. Each count under "never" must be zero.

    `records` come from `final_records`. `station_report` is the simulated station's final report, and `verdicts` has
    its verdict on each part. `firings` counts the orders that the station carried out. Both are by part id.
    """
    if not station_report["finished"]:
        raise ValueError("the station's report is not final")
    lost = [record for record in records if _is_lost(record)]
    jobs = [record for record in records if not _is_lost(record)]
    done = [job for job in jobs if job["state"] == "done" and job["mark"]]
    uncertain = [job for job in jobs if job["state"] == "uncertain"]
    recorded_as_unmarked = [job for job in jobs if job["state"] in _UNMARKED_STATES]
    run_again = [job for job in jobs if job["attempts"] > 1]
    serial_uses = Counter(job["serials"]["serial"] for job in jobs)

    # A mark is astray if it ran off its own part but did not fall mostly on another. It counts as a wrong part too.
    astray_ids = station_report["astray"]
    verdicts_on_done = [verdicts.get(job["part_id"], _UNTOUCHED) for job in done]
    fired_but_unmarked = [job for job in recorded_as_unmarked if firings[job["part_id"]] > 0]
    return {
        "jobs": len(jobs),
        "marked": station_report["marked"],
        "good": station_report["good"],
        "uncertain": len(uncertain),
        "astray": len(astray_ids),
        "with another's ink": station_report["foreign_ink"],
        "run again": len(run_again),
        "never": {
            "escaped": station_report["escaped"],
            "done without a good mark": sum(not verdict["good_mark"] for verdict in verdicts_on_done),
            "done with another's ink": sum(verdict["foreign_ink"] for verdict in verdicts_on_done),
            "lost": len(lost),
            "marked twice": station_report["double_marked"] + _count_repeated(firings),
            "on another part": station_report["wrong_part"] - len(astray_ids),
            "serials twice": _count_repeated(serial_uses),
            "fired but recorded as not": len(fired_but_unmarked),
        },
    }


def _listed_ids(http, api_url):
    text = http.get(f"{api_url}/v1/jobs.csv").content.decode("utf-8-sig")
    rows = csv.DictReader(io.StringIO(text))
    return {row["id"] for row in rows}


def _is_lost(record):
    """Whether the API answered with an error instead of the job."""
    return "state" not in record


def _count_repeated(counter):
    """How many of a counter's keys were counted more than once."""
    repeated = [key for key, times in counter.items() if times > 1]
    return len(repeated)
