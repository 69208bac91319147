// Zooms the diagram by its buttons or a double click, and pans it by dragging.

import { byId } from "./dom.js";

const PADDING = 0.65;
const MIN_WIDTH = 7; // A tiny grid is not blown up to fill the card.
const LABELS_FROM_PX = 32; // For each of the diagram's units of length.
const DOTS_BELOW_PX = 14;

export class Viewport {
  #element;
  #extent = { x: 0, y: 0 };
  #centre = { x: 0, y: 0 };
  #zoom = 1;
  #scalePx = 1;

  constructor(element) {
    this.#element = element;
    byId("zoom-in").addEventListener("click", () => this.#zoomBy(2));
    byId("zoom-out").addEventListener("click", () => this.#zoomBy(1 / 2));
    element.addEventListener("dblclick", ({ clientX, clientY }) => {
      const toDiagram = element.getScreenCTM().inverse();
      this.#centre = new DOMPoint(clientX, clientY).matrixTransform(toDiagram);
      this.#zoomBy(byId("zoom-in").disabled ? 1 : 2);
    });
    element.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
      if (buttons !== 1) return;
      this.#centre.x -= movementX / this.#scalePx;
      this.#centre.y -= movementY / this.#scalePx;
      this.#apply();
    });
    new ResizeObserver(() => this.#apply()).observe(element);
  }

  fit(x, y) {
    this.#extent = { x, y };
    this.#zoom = 1;
    this.#apply();
  }

  #zoomBy(factor) {
    this.#zoom *= factor;
    this.#apply();
  }

  #apply() {
    const box = this.#element.getBoundingClientRect();
    const whole = { x: this.#extent.x + 2 * PADDING, y: this.#extent.y + 2 * PADDING };
    const fitPx = Math.min(box.width / Math.max(whole.x, MIN_WIDTH), box.height / whole.y);
    if (!fitPx) return;
    this.#scalePx = fitPx * this.#zoom;
    const [width, height] = [box.width / this.#scalePx, box.height / this.#scalePx];
    const left = this.#edge("x", width, whole.x);
    const top = this.#edge("y", height, whole.y);
    this.#element.setAttribute("viewBox", `${left} ${top} ${width} ${height}`);
    this.#element.style.setProperty("--pen", `${Math.min(1.2 / this.#scalePx, 0.14)}px`);
    this.#element.classList.toggle("labelled", this.#scalePx >= LABELS_FROM_PX);
    this.#element.classList.toggle("distant", this.#scalePx < DOTS_BELOW_PX);
    this.#element.classList.toggle("zoomed", this.#zoom > 1);
    byId("zoom-out").disabled = this.#zoom === 1;
    byId("zoom-in").disabled = width <= MIN_WIDTH;
  }

  // Keeps the view on the drawing, and returns where the view begins.
  #edge(axis, seen, whole) {
    const middle = this.#extent[axis] / 2;
    const play = Math.max(whole - seen, 0) / 2;
    this.#centre[axis] = Math.min(Math.max(this.#centre[axis], middle - play), middle + play);
    return this.#centre[axis] - seen / 2;
  }
}
