// Streets and buildings. They are painted again only when the view changes, not for each frame.
const LANE_M = 3.4; // A little over SUMO's 3.2, so that no seam shows between lanes.
const [STREET, ROOF, WALL] = ["#dde2e8", "#ece3d6", "#c4b7a3"];

export function drawGroundSymbol(pen, symbol, x, y) {
  [pen.fillStyle, pen.strokeStyle] = [symbol === "street" ? STREET : ROOF, WALL];
  if (symbol === "street") return pen.fillRect(x - 9, y - 3, 18, 6);
  pen.fillRect(x - 6, y - 5, 12, 10);
  pen.strokeRect(x - 6, y - 5, 12, 10);
}

export class Ground {
  #streets;
  #buildings;
  #picture = document.createElement("canvas");
  #view = "";

  constructor({ streets, buildings }) {
    [this.#streets, this.#buildings] = [streets, buildings];
  }

  // `centre_m` goes at the pixel `middle`, with `scale` pixels to a metre.
  draw(pen, centre_m, middle, scale) {
    const { width, height } = pen.canvas;
    const view = String([centre_m, middle, scale, width, height]);
    if (view !== this.#view) {
      [this.#view, this.#picture.width, this.#picture.height] = [view, width, height];
      this.#paint(this.#picture.getContext("2d"), centre_m, middle, scale);
    }
    pen.drawImage(this.#picture, 0, 0, width / devicePixelRatio, height / devicePixelRatio);
  }

  #paint(pen, centre_m, middle, scale) {
    // Worked out here, since a canvas has too few digits for UTM coordinates.
    const trace = (points) =>
      points.forEach(([x_m, y_m], i) =>
        pen[i ? "lineTo" : "moveTo"](middle[0] + (x_m - centre_m[0]) * scale, middle[1] - (y_m - centre_m[1]) * scale),
      );
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineCap = pen.lineJoin = "round";
    [pen.strokeStyle, pen.lineWidth] = [STREET, Math.max(LANE_M * scale, 1)];
    pen.beginPath();
    this.#streets.forEach(trace);
    pen.stroke();
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [ROOF, WALL, 0.7];
    for (const rings of this.#buildings) {
      pen.beginPath();
      for (const ring of rings) {
        trace(ring);
        pen.closePath();
      }
      pen.fill("evenodd");
      pen.stroke();
    }
  }
}
