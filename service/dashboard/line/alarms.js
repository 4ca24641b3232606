// The alarms that stand above every page, each with what to do about it.

import { reportingFailure, request, session } from "../api.js";
import { create } from "../dom.js";
import { formatTime } from "../format.js";

/** One alarm. It is red until it is acknowledged or its cause is over, and amber from then on. */
export function alarmRow(alarm) {
  const isUrgent = alarm.active && !alarm.acknowledged_by;
  const prefix = alarm.active ? "" : "Now over: ";
  const message = create("p", {}, prefix, alarm.message);
  const advice = alarm.active && create("p.advice", {}, alarm.advice);
  const text = create("div.grow", {}, message, advice);
  const acknowledgement = alarm.acknowledged_by ? `Seen by ${alarm.acknowledged_by}` : acknowledgeButton(alarm);
  const selector = isUrgent ? "div.alarm" : "div.alarm.seen";
  return create(selector, { role: "alert" }, formatTime(alarm.raised), text, acknowledgement);
}

/** The button by which an operator acknowledges an alarm. */
function acknowledgeButton(alarm) {
  const onclick = reportingFailure(() => request("POST", `/v1/line/alarms/${alarm.id}/acknowledge`));
  return create("button", { disabled: !session.may("resolve"), onclick }, "Acknowledge");
}
