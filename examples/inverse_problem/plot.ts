/** One field on the ring, drawn twice: as the data has it, and as the fit has it. */
export interface Series {
  label: string;
  dots: number[];
  line: Float64Array;
}

const COLOURS = ["#000000", "#0072b2", "#009e73", "#d55e00"];
const FRAME = { left: 56, right: 536, top: 44, bottom: 324 };

/** An SVG of up to four series whose values lie between 0 and 1. */
export function plotSvg(title: string, series: Series[]): string {
  const { left, right, top, bottom } = FRAME;
  const cells = series[0].dots.length;
  const x = (cell: number) => (left + (right - left) * cell / cells).toFixed(1);
  const y = (value: number) => (bottom - (bottom - top) * value).toFixed(1);

  const shapes = [
    text(left, 26, title, 'font-size="16"'),
    text(x(cells / 2), bottom + 38, "cell", 'text-anchor="middle"'),
    text(12, y(0.5), "u", 'dy="4"'),
    text(right + 20, top + 8, "Dots are data, lines are the fit"),
  ];
  for (const share of [0, 0.25, 0.5, 0.75, 1]) {
    shapes.push(
      `<path d="M${left} ${y(share)}H${right}" stroke="#ddd"/>`,
      text(left - 6, y(share), share, 'dy="4" text-anchor="end"'),
      text(x(share * cells), bottom + 18, share * cells, 'text-anchor="middle"'),
    );
  }
  series.forEach(({ label, dots, line }, i) => {
    const points = Array.from(line, (value, cell) => `${x(cell)},${y(value)}`).join(" ");
    shapes.push(
      `<g fill="${COLOURS[i]}">`,
      `<polyline points="${points}" fill="none" stroke="${COLOURS[i]}"/>`,
      dots.map((value, cell) => `<circle cx="${x(cell)}" cy="${y(value)}" r="2"/>`).join(""),
      text(right + 20, top + 34 + 22 * i, label),
      "</g>",
    );
  });
  return [
    '<svg xmlns="http://www.w3.org/2000/svg" width="800" height="376" viewBox="0 0 800 376"',
    '  font-family="sans-serif" font-size="13">',
    '<rect width="800" height="376" fill="white"/>',
    ...shapes,
    "</svg>\n",
  ].join("\n");
}

function text(x: number | string, y: number | string, words: number | string, style = ""): string {
  const escaped = String(words).replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y}" ${style}>${escaped}</text>`;
}
