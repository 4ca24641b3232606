from workers.controller.channels import STATE_CHANNEL
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineCommand, LineState


def test_a_new_line_is_in_execute_with_no_speed(redis):
    controls = LineControls(redis)
    assert controls.state() == LineState.EXECUTE
    assert controls.speed() is None


def test_the_controls_outlive_the_process_that_set_them(redis):
    before = LineControls(redis)
    assert before.command(LineCommand.HOLD)
    before.set_speed(0.0)
    after = LineControls(redis)
    assert after.state() == LineState.HELD
    assert after.speed() == 0.0


def test_an_aborted_line_cannot_simply_be_started(redis):
    controls = LineControls(redis)
    assert controls.command(LineCommand.ABORT)
    assert not controls.command(LineCommand.START)
    assert controls.state() == LineState.ABORTED


def test_a_change_of_state_is_announced(redis):
    with redis.pubsub() as listener:
        listener.subscribe(STATE_CHANNEL)
        listener.get_message(timeout=5)  # the confirmation
        LineControls(redis).command(LineCommand.STOP)
        assert int(listener.get_message(timeout=5)["data"]) == LineState.STOPPED
