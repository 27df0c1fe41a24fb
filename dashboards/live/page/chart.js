// Line charts over the whole length of the experiment.

// Clears a canvas and matches it to its size on screen. Drawing is then in CSS pixels.
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = "11px system-ui, sans-serif";
  return { pen, width, height };
}

// The smallest of 1, 2 and 5 times a power of ten that is at least `value`.
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= value * (1 - 1e-9));
}

export function line(pen, colour, ...points) {
  pen.strokeStyle = colour;
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

export function drawChart(canvas, state, { series, factor = 1, least = 1 }) {
  const { pen, width, height } = surface(canvas);
  const pointsOf = (key) => state.history.filter((point) => key in point);
  const values = Object.keys(series).flatMap((key) => pointsOf(key).map((point) => point[key] * factor));
  const highest = Math.max(least, ...values);
  const stepY = roundUp(highest / 5);
  const top = Math.ceil(highest / stepY - 1e-9) * stepY;
  const x = (time_s) => 36 + (time_s / state.duration_s) * (width - 52);
  const y = (value) => height - 18 - (value / top) * (height - 28);
  const label = (value) => String(Number(value.toPrecision(6)));

  pen.lineWidth = 1;
  pen.fillStyle = "#56616e";
  pen.textAlign = "right";
  for (let value = 0; value < top + stepY / 2; value += stepY) {
    line(pen, "#e6eaee", [x(0), y(value)], [x(state.duration_s), y(value)]);
    pen.fillText(label(value), x(0) - 5, y(value) + 4);
  }
  pen.textAlign = "center";
  const stepX = roundUp(state.duration_s / (width < 260 ? 3 : 6));
  for (let time_s = 0; time_s <= state.duration_s; time_s += stepX) {
    pen.fillText(`${label(time_s)} s`, x(time_s), height - 3);
  }
  pen.setLineDash([2, 3]);
  for (const { time_s } of state.marks) line(pen, "#a9b2bc", [x(time_s), y(0)], [x(time_s), y(top)]);
  pen.setLineDash([]);

  pen.lineWidth = 2;
  pen.lineCap = pen.lineJoin = "round";
  for (const [key, colour] of Object.entries(series)) {
    // A second with no samples is a gap in the line, not a zero.
    let before = null;
    for (const point of pointsOf(key)) {
      const here = point[key] === null ? null : [x(point.time_s), y(point[key] * factor)];
      if (here) line(pen, colour, before ?? [here[0] - 0.1, here[1]], here);
      before = here;
    }
  }
  pen.lineCap = "butt";
}
