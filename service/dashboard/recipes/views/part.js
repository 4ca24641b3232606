// The part in 3D, with the buttons that turn it. A tap on it, or an arrow key, places the mark.

import { create, dropDown, toast } from "../../dom.js";
import { prepareScene } from "../../viewer/scene.js";
import { ASLANT, SceneCanvas } from "../../viewer/canvas.js";
import { isSame, rounded } from "../model/options.js";
import { turnedFurther } from "../model/turning.js";
import { arrowStep } from "./keys.js";
import { firstHit, topAt } from "./rays.js";

const QUARTER_TURN_DEG = 90;
const TURNS = [
  ["Tip", "\u2195", "Tip the part toward you by a quarter turn"],
  ["Roll", "\u2194", "Roll the part to the right by a quarter turn"],
  ["Spin", "\u21ba", "Spin the part anticlockwise by a quarter turn"],
];
const VIEWS = [
  ["aslant", "Aslant"],
  ["above", "From above"],
  ["close", "Close-up"],
];
const MARKS = [
  ["corrected", "Corrected"],
  ["both", "Uncorrected in red"],
  ["strain", "Strain map"],
];
const FROM_ABOVE = { yaw: 0, pitch: 0 };

// The keys that move the part. A tap on a drawing that was made with other values would miss its spot.
const POSE_KEYS = ["tilt", "offset", "pose", "model", "surface_units", "each_part"];
const HIDDEN_DEPTH_MM = 1; // a spot this far under the part's top is out of the laser's sight

const TARGET = { colour: "#1b5fa8", halo: "#fff", radius: 9, lineWidth: 2 }; // in CSS pixels

export class PartView {
  #work;
  #preview;
  #canvas = new SceneCanvas();
  #viewName = "aslant";
  #drawn; // the scene as it arrived, with the `recipe` and the `surface` that it shows

  constructor(work, preview) {
    this.#work = work;
    this.#preview = preview;
    const canvas = this.#canvas;
    canvas.onTap = (point, towardEye) => this.#placeAt(point, towardEye);
    canvas.onDrawn = (context, projection) => this.#drawTarget(context, projection);
    canvas.node.tabIndex = 0;
    canvas.node.setAttribute("aria-label", "The part. Tap it or use the arrow keys to place the mark.");
    canvas.node.addEventListener("keydown", (event) => this.#onKey(event));
    preview.addEventListener("change", () => this.#update());

    const turnButtons = TURNS.map(([name, sign, title], axis) => {
      const attributes = { title, disabled: !work.mayEdit, onclick: () => this.#turn(axis) };
      return create("button", attributes, create("span", { "aria-hidden": "true" }, `${sign}\u00a0`), name);
    });
    const views = dropDown(VIEWS, this.#viewName, (name) => this.#look(name), { "aria-label": "View" });
    const marks = dropDown(MARKS, "corrected", (name) => this.#showMark(name), { "aria-label": "Mark shown" });
    const tools = create("div.tools", {}, turnButtons, create("span.grow"), views, marks);
    this.node = create("section.card.viewer.part-view", {}, tools, canvas.node);
  }

  /** Take a new scene. After a request that failed, the last one stays unless it shows another part. */
  #update() {
    const { scene, recipe, surface } = this.#preview;
    if (scene.vertices && scene !== this.#drawn?.scene) {
      this.#drawn = { scene, recipe, surface };
      this.#frame();
    } else if (surface !== this.#drawn?.surface) {
      this.#drawn = undefined;
      this.#frame();
    }
    this.#canvas.node.classList.toggle("outdated", !this.#preview.isCurrent || !scene.vertices);
    this.#canvas.scheduleDraw();
  }

  #frame() {
    this.#canvas.scene = this.#drawn && prepareScene(this.#drawn.scene, this.#viewName !== "close");
  }

  #look(viewName) {
    this.#viewName = viewName;
    Object.assign(this.#canvas.view, viewName === "above" ? FROM_ABOVE : ASLANT, { zoom: 1 });
    this.#frame();
    this.#canvas.scheduleDraw();
  }

  #showMark(name) {
    Object.assign(this.#canvas.view, { mode: name === "both" ? "both" : "corrected", showStrain: name === "strain" });
    this.#canvas.scheduleDraw();
  }

  /** Turn the part. The mark goes back to its middle, since the old place means nothing on another side. */
  #turn(axis) {
    const { surface, model } = this.#work.recipe;
    if (this.#work.context.has_camera && !surface && !model) {
      toast("The camera sees each part as it lies, so there is nothing to turn. Add the part's file to turn that.");
      return;
    }
    this.#work.edit((recipe) => {
      recipe.tilt = turnedFurther(recipe.tilt ?? [0, 0, 0], axis, QUARTER_TURN_DEG);
      if (recipe.tilt.every((degrees) => degrees === 0)) delete recipe.tilt;
      if (recipe.at) recipe.at = [0, 0];
    });
  }

  /** Whether the part is drawn where the recipe now puts it. */
  get #isInPlace() {
    const drawn = this.#drawn;
    const isSamePart = drawn?.surface === this.#preview.wantedSurface;
    return isSamePart && POSE_KEYS.every((key) => isSame(drawn.recipe[key], this.#work.recipe[key]));
  }

  /** Put the mark's centre where a line of sight meets the part. */
  #placeAt(point, towardEye) {
    if (!this.#work.mayEdit) return;
    const scene = this.#canvas.scene;
    const spot = firstHit(scene, point, towardEye);
    if (!spot) return;
    const [x, y, z] = spot;
    if (!this.#isInPlace) {
      toast("The part is still being drawn. Tap it again in a moment.");
    } else if (!scene.at_origin) {
      toast("On this scan the mark follows each part. Preview on a model or a sample to place it.");
    } else if (topAt(scene, x, y)?.[2] > z + HIDDEN_DEPTH_MM) {
      toast("The laser cannot reach that spot from above. Turn the part first.");
    } else {
      this.#work.set(["at"], [rounded(x - scene.at_origin[0]), rounded(y - scene.at_origin[1])]);
    }
  }

  /** The recipe's `at`, or else where the service put the mark. */
  #place() {
    const { report, at_origin: origin } = this.#canvas.scene;
    const chosen = report ? [report.at_mm[0] - origin[0], report.at_mm[1] - origin[1]] : [0, 0];
    return this.#work.recipe.at ?? chosen;
  }

  #onKey(event) {
    const step = arrowStep(event);
    if (!step || !this.#canvas.scene?.at_origin) return;
    event.preventDefault();
    const at = this.#place().map((coordinate, axis) => rounded(coordinate + step[axis]));
    this.#work.set(["at"], at, { gesture: "place" });
  }

  /** Ring the place of the mark's centre, for as long as the mark itself is not drawn there. */
  #drawTarget(context, projection) {
    const scene = this.#canvas.scene;
    if (!scene.at_origin || !this.#isInPlace) return;
    const showsMarkThere = scene.report && isSame(this.#drawn.recipe.at, this.#work.recipe.at);
    const [x, y] = this.#place();
    const spot = !showsMarkThere && topAt(scene, x + scene.at_origin[0], y + scene.at_origin[1]);
    if (!spot) return;
    const centre = projection.project(spot);
    context.beginPath();
    context.arc(centre.x, centre.y, TARGET.radius * devicePixelRatio, 0, 2 * Math.PI);
    for (const [colour, widths] of [[TARGET.halo, 3], [TARGET.colour, 1.5]]) {
      context.strokeStyle = colour;
      context.lineWidth = widths * TARGET.lineWidth * devicePixelRatio;
      context.stroke();
    }
  }
}
