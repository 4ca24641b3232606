"""What to do about each alarm, for the person who stands at the line."""

from __future__ import annotations

_ADVICE = {
    "controller": "Nothing is marked. It restarts by itself; if it is not back in a minute, call maintenance.",
    "workers": "They restart by themselves, which can take a minute. If they do not, call maintenance.",
    "camera": "Check the camera's cable and power. It reconnects by itself.",
    "belt": "Check that the PLC runs and is connected, and that the encoder turns with the belt.",
    "station": "Check that the marker is on, connected and not held by an interlock. The next good mark clears this.",
    "reader": "Check the reader's cable and power. It reconnects by itself.",
    "redis": "It restarts by itself. If it is not back in a minute, call maintenance, and check the data disk.",
    "uncertain": "Open Jobs, choose Uncertain, look at each part, and say whether it is marked.",
    "rejects": "Open the latest rejected job, which gives the cause and what to do. Check the product.",
    "refused": "Check the product and its fields on the Line page, and what the PLC sends.",
    "overridden": "Correct the value in the PLC or the MES, or leave this field out of the product on the Line page.",
    "clock": "Have the computer's date and time set right, and then confirm the clock on the Line page.",
    "counters": "Find the last serial that was marked, and enter a higher one for each counter on the Line page.",
    "disk": "Call IT now to free space on the data disk. No job is accepted once it is full.",
    "disk_low": "Ask IT to free space, or to lower inputs_days or max_gb under [retention] in line.toml.",
    "size_cap": "Ask IT to raise max_gb or to lower records_days under [retention] in line.toml.",
    "settings": "Stop the line, and restart the whole service so that all of it reads the same line.toml.",
    "plc": "Check that the PLC runs and that its network cable is in.",
    "modbus": "Ask IT to check that the data disk has room and can be written.",
    "opcua": "Ask IT to check the data disk and the service's log.",
}
_FOR_SET_ASIDE = "Tell IT that the MES turned a result down. The audit trail names it, and the job's record is kept."
_FOR_CALLBACK = "Ask IT to check the MES and the network. Marking goes on, and the results are sent later."
_OTHERWISE = "Call maintenance, and tell them this message."


def advice_for(code: str) -> str:
    if code.startswith("callback "):  # each callback has codes of its own
        return _FOR_SET_ASIDE if code.endswith("set aside") else _FOR_CALLBACK
    return _ADVICE.get(code, _OTHERWISE)
