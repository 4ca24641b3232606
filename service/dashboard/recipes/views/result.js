// The figures of the previewed mark, or why there is none, and the warnings.

import { create, note, setChildren } from "../../dom.js";
import { formatNumber } from "../../format.js";
import { withoutFlags } from "../wording.js";

/** A card that follows the preview. It is `aria-busy` while it shows an earlier state of the recipe. */
export function resultView(work, preview) {
  const node = create("section.card.result-view.scroll", { role: "status", "aria-label": "Result" });
  preview.addEventListener("change", () => {
    node.setAttribute("aria-busy", String(!preview.isCurrent));
    setChildren(node, preview.recipe ? describe(work, preview) : note("Drawing\u2026"));
  });
  return node;
}

function describe(work, preview) {
  const { report, pattern, error, mayPass, fields = [], warnings: generalWarnings = [] } = preview.scene;
  const warnings = new Set([...generalWarnings, ...((report ?? pattern)?.warnings ?? [])]);
  warnings.delete(error?.message);
  const verdict = (selector, message) => create(selector, {}, withoutFlags(message, work.context.schemas));
  const isEmpty = preview.recipe.elements.length === 0;
  return [
    error && verdict("p.verdict.refused", error.message),
    error && !pattern && fields.length > 0 && note("Each field has a sample value here. Set those under More."),
    mayPass && create("button", { onclick: () => preview.retry() }, "Try again"),
    report && errorFigure(report),
    pattern && figures(report ?? pattern, pattern),
    [...warnings].map((warning) => verdict("p.verdict", warning)),
    report && isSetInFixture(preview) && fixtureNote(report),
    isEmpty && note("Add the part's file and a logo, a text or a code. Then tap the part where the mark goes."),
  ];
}

function errorFigure(report) {
  const expected = create("strong", {}, `${formatNumber(report.expected_error_pct, 2)} %`);
  const uncorrected = formatNumber(report.uncorrected.mean_strain_pct, 2);
  return [create("p.expected", {}, expected, " expected error"), note(`${uncorrected} % without correction`)];
}

function figures({ marking }, pattern) {
  const size = pattern.size_mm.map((sideMm) => formatNumber(sideMm, 1)).join(" \u00d7 ");
  return create("p", {}, `${formatNumber(marking.time_s, 2)} s to mark \u00b7 ${size} mm`);
}

/** Whether no camera will find the part, so that a person must put it where the service has. */
function isSetInFixture({ recipe, surface, scene }) {
  const isOwnMesh = surface === recipe.surface && scene.report.surface === "mesh";
  return isOwnMesh && !recipe.model && scene.report.pose.mode === "auto";
}

function fixtureNote(report) {
  const [x, y, z] = report.at_mm.map((coordinate) => formatNumber(Math.round(10 * coordinate) / 10 + 0, 1));
  return note(`In the fixture, the mark's centre must lie at x\u00a0${x}, y\u00a0${y}, z\u00a0${z}\u00a0mm.`);
}
