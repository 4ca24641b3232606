// The card that shows a part in 3D with its mark. Drag to turn it, and pinch or scroll to zoom.

import { create, setChildren } from "../dom.js";
import { capitalise, formatNumber } from "../format.js";
import { prepareScene } from "./scene.js";
import { SceneCanvas } from "./canvas.js";

// Which mark is drawn: the corrected one, the one that would land without correction, or both.
const MODE_NAMES = {
  corrected: "Corrected",
  uncorrected: "Uncorrected",
  both: "Both",
};

/** A canvas with its buttons and its caption. Put `node` on the page. */
export class Viewer {
  #buttons = create("div.row");
  #canvas = new SceneCanvas();
  #caption = create("p.note", { role: "status" });
  node = create("section.card.viewer", {}, this.#buttons, this.#canvas.node, this.#caption);

  /** Start with an empty canvas. */
  constructor() {
    this.#update();
  }

  /** Show a scene as the service sends it. The view keeps its turn and its zoom. */
  showScene(scene) {
    this.#canvas.scene = prepareScene(scene);
    this.#update();
  }

  /** Clear the canvas, and show a message under it. */
  showMessage(message) {
    this.#canvas.scene = undefined;
    this.#update();
    setChildren(this.#caption, capitalise(message));
  }

  /** Bring the buttons, the caption and the canvas up to date. */
  #update() {
    const { mode: currentMode, showStrain } = this.#canvas.view;
    const modeButtons = Object.entries(MODE_NAMES).map(([mode, name]) =>
      this.#viewButton(name, mode === currentMode, { mode }),
    );
    const spacer = create("span.grow");
    const strainButton = this.#viewButton("Strain map", showStrain, { showStrain: !showStrain });
    setChildren(this.#buttons, modeButtons, spacer, strainButton);
    setChildren(this.#caption, this.#captionText());
    this.#canvas.scheduleDraw();
  }

  /** A button that makes `changes` to the view. Without a mark it is disabled, and it does not look pressed. */
  #viewButton(name, isSelected, changes) {
    const hasMark = Boolean(this.#canvas.scene?.report);
    const isPressed = hasMark && isSelected;
    const onclick = () => {
      Object.assign(this.#canvas.view, changes);
      this.#update();
    };
    return create("button", { disabled: !hasMark, "aria-pressed": String(isPressed), onclick }, name);
  }

  /** What the canvas shows, in words. */
  #captionText() {
    if (!this.#canvas.scene) return "";
    const { report } = this.#canvas.scene;
    if (!report) return "What the camera measured. Nothing has a mark.";
    const { mode } = this.#canvas.view;
    if (mode === "both") return "Red is where the mark would land without correction.";
    const expected = formatNumber(report.expected_error_pct, 2);
    if (mode === "corrected") return `Corrected: expected length error ${expected} %.`;
    const mean = formatNumber(report[mode].mean_strain_pct, 2);
    const worst = formatNumber(report[mode].worst_strain_pct, 1);
    return `${MODE_NAMES[mode]}: strain ${mean} % mean, ${worst} % worst.`;
  }
}
