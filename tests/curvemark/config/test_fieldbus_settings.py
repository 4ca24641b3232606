"""The job fields of [modbus] and [opcua]."""

import pytest

from curvemark import InputError, Line


@pytest.mark.parametrize(
    ("section", "fields", "cause"),
    [
        ("modbus", [{"name": "shift", "address": 45}], "greater than or equal to 46"),
        ("modbus", [{"name": "shift", "address": 85}], "must end at register 99"),
        ("modbus", [{"name": "shift", "address": 46, "characters": 3}], "must be even"),
        ("modbus", [{"name": "lot", "address": 46}], "named twice"),
        ("modbus", [{"name": "shift", "address": 46}, {"name": "grower", "address": 61}], "share a register"),
        ("opcua", ["lot", "lot"], "named twice"),
        ("opcua", ["best.before"], "should match pattern"),
        ("opcua", [f"field{number}" for number in range(17)], "at most 16"),
    ],
)
def test_wrong_fields_are_refused_with_the_cause(section, fields, cause):
    with pytest.raises(InputError, match=cause):
        Line.parse({section: {"fields": fields}})


def test_a_modbus_field_may_end_at_the_last_free_register():
    (field,) = Line.parse({"modbus": {"fields": [{"name": "shift", "address": 84}]}}).modbus.fields
    assert field.registers == range(84, 100)


def test_opc_ua_is_off_and_on_loopback_by_default():
    assert (Line().opcua.enabled, Line().opcua.host) == (False, "127.0.0.1")
