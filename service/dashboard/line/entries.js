// What a product consists of besides its recipe: its surface and its fields. A changeover, a trial and a release all
// go by these rules, so that the trial part is marked as the product will be.

export const CAMERA = "camera";
const USUAL_FIELD = "lot"; // it is asked for if nothing else is, since a recall goes by it

export function hasCamera(line) {
  return line.geometry.camera_mm !== null;
}

/**
 * The surface for a version or a draft, or undefined if this line has none for it. The running product keeps its
 * surface, unless the draft is set up on another than the `released` version.
 */
export function usualSurface(recipe, released, line) {
  const { product } = line;
  const keepsProducts = recipe.name === product.recipe && recipe.marked_on === released?.marked_on;
  const candidates = keepsProducts ? [product.surface, recipe.marked_on] : [recipe.marked_on];
  return candidates.find((surface) => surface !== CAMERA || hasCamera(line));
}

export function describeSurface(surface) {
  return surface === CAMERA ? "As the camera measures it" : surface;
}

/** What to know about a surface, if the recipe was set up on a part's file and this is not the one to go with it. */
export function surfaceWarning(surface, recipe) {
  if (!recipe.surface || surface === recipe.marked_on) return undefined;
  const meant = recipe.marked_on === CAMERA ? "the camera" : recipe.marked_on;
  return `This recipe was set up for ${meant}. With another shape, the mark may be misplaced or distorted.`;
}

/** The names of the fields to ask for: those that the recipe marks, and those that the running product has. */
export function askedFields(recipe, product) {
  const names = new Set([...(recipe?.fields ?? []), ...Object.keys(product.fields)]);
  return names.size > 0 ? [...names] : [USUAL_FIELD];
}

/** What the operator should know about a field that is blank, or that is the same as in the running product. */
export function fieldWarning({ name, value }, recipe, line) {
  if (value) {
    const isUnchanged = value === line.product.fields[name];
    return isUnchanged && `${name} is still ${value}, as in the product that runs now. Is that meant?`;
  }
  const blank = `${name} is blank, so it is left out.`;
  if (!recipe.fields.includes(name)) return `${blank} Unless the PLC sends it, no part can be recalled by it.`;
  if (line.geometry.trigger === "camera") {
    return `${blank} The mark needs it, and no PLC can send it where the camera triggers. No part will be marked.`;
  }
  return `${blank} The mark needs it, so the PLC must send it with every part.`;
}
