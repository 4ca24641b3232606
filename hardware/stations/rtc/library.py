"""SCANLAB's library, with the type of every call that the driver makes.

Without its types, ctypes would pass a speed as an integer and read a calibration factor as one.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from ctypes import c_char_p, c_double, c_int32, c_uint32
from pathlib import Path
from typing import Any

from curvemark.config.rtc import Rtc
from hardware.faults import DeviceFault

#: The address of a result. The headers say `long`, which has 64 bits on Linux, so each gets room for that many.
Result = c_int32 * 2

Functions = dict[str, Callable[..., Any]]
_Signatures = dict[str, tuple[Any, ...]]  # the type of each function's result, and then those of its arguments

_CONTROL_COMMANDS: _Signatures = {
    "set_rtc5_mode": (None,),
    "select_rtc": (c_uint32, c_uint32),
    "release_rtc": (c_uint32, c_uint32),
    "n_get_last_error": (c_uint32, c_uint32),
    "reset_error": (None, c_uint32),
    "n_load_program_file": (c_uint32, c_uint32, c_char_p),
    "get_rtc_version": (c_uint32,),
    "get_serial_number": (c_uint32,),
    "load_correction_file": (c_uint32, c_char_p, c_uint32, c_uint32),
    "select_cor_table": (None, c_uint32, c_uint32),
    "get_head_para": (c_double, c_uint32, c_uint32),
    "config_list": (None, c_uint32, c_uint32),
    "set_control_mode": (None, c_uint32),
    "set_delay_mode": (None, c_uint32, c_uint32, c_uint32, c_uint32, c_uint32),
    "set_laser_mode": (None, c_uint32),
    "set_laser_control": (None, c_uint32),
    "set_standby": (None, c_uint32, c_uint32),
    "enable_laser": (None,),
    "disable_laser": (None,),
    "set_start_list": (None, c_uint32),
    "get_list_space": (c_uint32,),
    "execute_list": (None, c_uint32),
    "stop_execution": (None,),
    "get_status": (None, Result, Result),
    "get_startstop_info": (c_uint32,),
    "get_marking_info": (c_uint32,),
    "set_free_variable": (None, c_uint32, c_uint32),
    "get_free_variable": (c_uint32, c_uint32),
    "get_encoder": (None, Result, Result),
    "read_encoder": (None, Result, Result, Result, Result),
}
_ETHERNET_COMMANDS: _Signatures = {
    "eth_convert_string_to_ip": (c_uint32, c_char_p),
    "eth_assign_card_ip": (c_int32, c_uint32, c_uint32),
}

# A list has thousands of these calls, which mostly just fill the library's buffer. They keep Python's lock, because
# beside a busy thread it would take 5 ms to win it back after each.
_QUICK_COMMANDS: _Signatures = {
    "get_error": (c_uint32,),
    "set_jump_speed": (None, c_double),
    "set_scanner_delays": (None, c_uint32, c_uint32, c_uint32),
    "set_laser_delays": (None, c_int32, c_uint32),
    "set_laser_timing": (None, c_uint32, c_uint32, c_uint32, c_uint32),
    "write_8bit_port_list": (None, c_uint32),
    "write_da_x_list": (None, c_uint32, c_uint32),
    "jump_abs": (None, c_int32, c_int32),
    "jump_abs_3d": (None, c_int32, c_int32, c_int32),
    "timed_jump_abs": (None, c_int32, c_int32, c_double),
    "timed_jump_abs_3d": (None, c_int32, c_int32, c_int32, c_double),
    "timed_mark_abs": (None, c_int32, c_int32, c_double),
    "timed_mark_abs_3d": (None, c_int32, c_int32, c_int32, c_double),
    "wait_for_encoder_mode": (None, c_int32, c_uint32, c_int32),
    "store_encoder": (None, c_uint32),
    "set_fly_x": (None, c_double),
    "set_fly_y": (None, c_double),
    "fly_return": (None, c_int32, c_int32),
    "set_free_variable_list": (None, c_uint32, c_uint32),
    "list_nop": (None,),
    "set_end_of_list": (None,),
}


def load_functions(settings: Rtc) -> Functions:
    """The library's functions by name. `init_dll` and `free_dll` stand for those that have the model in theirs."""
    library = _load(Path(settings.library).resolve())
    model = settings.model
    signatures = {f"init_{model}_dll": (c_uint32,), f"free_{model}_dll": (None,)} | _CONTROL_COMMANDS
    if settings.address:
        signatures |= _ETHERNET_COMMANDS

    functions: Functions = {}
    try:
        for name, (result, *arguments) in signatures.items():
            function = library[name]
            function.restype = result
            function.argtypes = arguments
            functions[name.replace(f"_{model}_dll", "_dll")] = function
        for name, (result, *arguments) in _QUICK_COMMANDS.items():
            # 64-bit Windows has only one calling convention, so this prototype suits its DLL too.
            functions[name] = ctypes.PYFUNCTYPE(result, *arguments)((name, library))
    except AttributeError:
        raise DeviceFault(
            f"{settings.library} has no function {name}",
            f"name a recent library for the {model.upper()} as station.rtc.library, or correct station.rtc.model",
        ) from None
    return functions


def _load(path: Path) -> ctypes.CDLL:
    try:
        if sys.platform == "win32":
            return ctypes.WinDLL(str(path))
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise DeviceFault(
            f"SCANLAB's library cannot be loaded ({error})",
            "name its 64-bit build for this operating system as station.rtc.library",
        ) from None
