// Keeps the service's drawing of a recipe up to date, with one request at a time.

import { Refusal, get, request } from "../../api.js";

const PAUSE_MS = 200; // a drawing is requested once the user has changed nothing for this long
const FIRST_SAMPLE = "ball";

/** It sends a "change" event when it falls behind the working copy, and when a drawing arrives. */
export class Preview extends EventTarget {
  scene = {}; // the service's latest answer, or only an `error`
  recipe; // the recipe that `scene` shows
  surface; // and the surface

  #work;
  #answered; // the request that `scene` answers, as JSON
  #timer;
  #isWaiting = false;

  constructor(work) {
    super();
    this.#work = work;
    work.addEventListener("change", () => this.#schedule());
  }

  /** Whether the scene shows the recipe as it is now. */
  get isCurrent() {
    return this.#answered === JSON.stringify(this.#request());
  }

  /** The surface that the recipe is to be shown on. */
  get wantedSurface() {
    const { recipe, previewOn } = this.#work;
    return previewOn || recipe.surface || recipe.model || FIRST_SAMPLE;
  }

  /** Ask again, after a request that failed. */
  retry() {
    this.#answered = undefined;
    this.#schedule();
  }

  #request() {
    return { recipe: this.#work.options, surface: this.wantedSurface, fields: this.#work.sampleFields };
  }

  #schedule() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fetch(), PAUSE_MS);
    this.dispatchEvent(new Event("change"));
  }

  async #fetch() {
    if (this.#isWaiting || this.isCurrent) return;
    const body = structuredClone(this.#request());
    const recipe = structuredClone(this.#work.recipe);
    this.#isWaiting = true;
    this.scene = await this.#ask(body).catch(failedScene);
    this.#isWaiting = false;
    this.recipe = recipe;
    this.surface = body.surface;
    this.#answered = JSON.stringify(body);
    this.dispatchEvent(new Event("change"));
    this.#fetch();
  }

  #ask(body) {
    const { mayEdit, name, draft } = this.#work;
    if (mayEdit) return request("POST", "/v1/editor/scene", body);
    return get(`/v1/editor/scene/${encodeURIComponent(name)}?draft=${Boolean(draft)}`);
  }
}

function failedScene(error) {
  const message = error instanceof Refusal ? error.message : "the service did not answer";
  return { error: { message }, mayPass: error.status !== 422 };
}
