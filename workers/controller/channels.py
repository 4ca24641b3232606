"""The Redis channels between the API and the controller."""

from workers.jobs.connection import PREFIX

BELT_CHANNEL = PREFIX + "belt"  # carries each `PassedReport` from the API to the controller
STATE_CHANNEL = PREFIX + "state"  # carries the number of each new `LineState` to the controller
STATUS_CHANNEL = PREFIX + "status"  # carries each `Status` from the controller to the API
