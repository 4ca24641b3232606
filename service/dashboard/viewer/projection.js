// How the station frame is seen on the canvas.

import { dot, subtract } from "./vectors.js";

/** A parallel projection from the station frame onto the canvas. */
export class Projection {
  /** Look at the scene's centre from the direction of `yaw` and `pitch`. With both 0, that is from straight above. */
  constructor(canvas, scene, { yaw, pitch, zoom }) {
    const cosYaw = Math.cos(yaw);
    const sinYaw = Math.sin(yaw);
    const cosPitch = Math.cos(pitch);
    const sinPitch = Math.sin(pitch);
    this.right = [cosYaw, 0, -sinYaw];
    this.up = [-sinYaw * sinPitch, cosPitch, -cosYaw * sinPitch];
    this.towardEye = [sinYaw * cosPitch, sinPitch, cosYaw * cosPitch];

    this.centre = scene.centre;
    this.middleX = canvas.width / 2;
    this.middleY = canvas.height / 2;
    this.pixelsPerMm = zoom * Math.min(canvas.width / scene.size[0], canvas.height / scene.size[1]);
  }

  /** A vector of the station frame in the view's axes: right, up, and toward the eye. */
  rotate(vector) {
    return [dot(vector, this.right), dot(vector, this.up), dot(vector, this.towardEye)];
  }

  /** Where a point of the station frame lies on the canvas, in pixels, and its `nearness` to the eye, in mm. */
  project(point) {
    const [rightMm, upMm, nearness] = this.rotate(subtract(point, this.centre));
    return {
      x: this.middleX + this.pixelsPerMm * rightMm,
      y: this.middleY - this.pixelsPerMm * upMm,
      nearness,
    };
  }

  /** The point of the station frame that lies at a pixel of the canvas, as near to the eye as the scene's centre. */
  pointAt(x, y) {
    const rightMm = (x - this.middleX) / this.pixelsPerMm;
    const upMm = (this.middleY - y) / this.pixelsPerMm;
    return this.centre.map((middle, axis) => middle + rightMm * this.right[axis] + upMm * this.up[axis]);
  }
}
