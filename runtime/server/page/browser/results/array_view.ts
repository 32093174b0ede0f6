/** Chooses how an array is drawn: as numbers, lines or a heat map. */
import { DTYPES } from "../../../../../encodings/arrays/dtypes.ts";
import type { NDArray } from "../../../../../encodings/arrays/ndarray.ts";
import { sizeOf } from "../../../../../encodings/arrays/shape.ts";
import { elementText } from "../../../../../encodings/tables/cells.ts";
import { writeNpy } from "../../../../../encodings/binary/npy.ts";
import { describeArray } from "../arrays/wire.ts";
import { saveButton } from "../content.ts";
import { button, type Child, div, element } from "../dom.ts";
import { rangeOf, scaleFor } from "./colours.ts";
import { heatMap } from "./heat_map.ts";
import { type Line, linePlot } from "./line_plot.ts";
import { plotWithChoices, type Setting } from "./plot_choices.ts";
import { tableOf } from "./table.ts";

/** So few values are read more easily than their plot. */
const FEW = 4;

/** What stands under one name in the results. */
export interface View {
  readonly body: HTMLElement;
  readonly hint?: string;
  readonly tools?: Child[];
  /** Set if it fits on the line of its name. */
  readonly isShort?: boolean;
}

/** A block of a Jacobian: its first `outputRank` axes are the output's, the rest the input's. */
interface Block {
  readonly output: string;
  readonly input: string;
  readonly outputRank: number;
}

/** An array is a block of a Jacobian, or an output among the other vectors of its call. */
interface Context {
  readonly block?: Block;
  readonly setting?: Setting;
}

export function shortView(text: string, hint?: string): View {
  return { body: div("value", text), hint, isShort: text.length <= 48 && !text.includes("\n") };
}

export function arrayView(name: string, array: NDArray, { block, setting }: Context = {}): View {
  const { shape } = array;
  const size = sizeOf(shape);
  if (shape.length === 0) return shortView(elementText(array, 0));
  if (size === 0) return shortView("empty", describeArray(array));
  if (size <= FEW && shape.length === 1) {
    const values = Array.from({ length: size }, (_, index) => elementText(array, index));
    return shortView(`[${values.join(", ")}]`, describeArray(array));
  }

  const parts = partsOf(array);
  if (parts.every((part) => part.every((value) => value === 0))) {
    return shortView(array.dtype === "bool" ? "all false" : "all 0", describeArray(array));
  }

  const columns = shape.length === 1 ? 1 : sizeOf(shape.slice(rowRankOf(shape, block) ?? -1));
  const strays = parts.reduce(
    (sum, part) => sum + part.filter((x) => !Number.isFinite(x)).length,
    0,
  );
  const table = div("");
  const toggle = button("Values", () => {
    const isOpen = table.hasChildNodes();
    const cell = (row: number, column: number) => elementText(array, row * columns + column);
    const heading = (column: number) => columns === 1 ? "value" : `${column}`;
    table.replaceChildren(isOpen ? "" : tableOf(size / columns, columns, heading, cell));
    table.normalize();
    toggle.ariaExpanded = String(!isOpen);
  }, `Values of ${name}`);
  toggle.ariaExpanded = "false";
  if (!block && size <= FEW * FEW && columns > 1 && columns <= FEW) toggle.click();
  const fileName = `${name.replace(/[^\p{L}\p{N}]+/gu, "_").replace(/^_|_$/g, "") || "array"}.npy`;
  return {
    hint: describeArray(array),
    tools: [
      toggle,
      saveButton("Save .npy", fileName, () => new Blob(writeNpy(array) as BlobPart[])),
    ],
    body: div(
      "stack",
      drawing(array, parts, columns, { block, setting }),
      strays > 0 && div("warning", `${strays} not finite: gaps in a line, magenta in a heat map`),
      table,
    ),
  };
}

/** The axes that make a block's rows. With a scalar on one side, it keeps the other's shape. */
function rowRankOf(shape: number[], block?: Block): number | undefined {
  return block && block.outputRank > 0 && block.outputRank < shape.length
    ? block.outputRank
    : undefined;
}

/** The values as doubles, for drawing only: one list, or the real and the imaginary parts. */
function partsOf({ dtype, data }: NDArray): Float64Array[] {
  if (data instanceof Float64Array && dtype === "float64") return [data];
  const slots = DTYPES[dtype].kind === "complex" ? [0, 1] : [0];
  const length = data.length / slots.length;
  return slots.map((slot) =>
    new Float64Array(length).map((_, i) => Number(data[i * slots.length + slot]))
  );
}

function drawing(
  array: NDArray,
  parts: Float64Array[],
  columns: number,
  { block, setting }: Context,
): HTMLElement {
  const { shape } = array;
  const describe = (index: number) => `${placeOf(index, shape)} = ${elementText(array, index)}`;
  const size = sizeOf(shape);
  // Without zero on its axis, a constant derivative's rounding errors would fill the plot.
  const plot = (lines: Line[], describe: (index: number) => string) =>
    setting
      ? plotWithChoices(lines, describe, setting)
      : linePlot(lines, describe, { showsZero: true });
  if (columns === 1 || columns === size) {
    const lines = parts.map((values, i) => ({ name: ["real", "imaginary"][i], values }));
    return plot(lines, describe);
  }
  const isComplex = parts.length === 2;
  if (!block && !isComplex && shape.length === 2 && columns <= FEW && shape[0] > FEW * columns) {
    const lines = Array.from({ length: columns }, (_, column) => ({
      name: `column ${column}`,
      values: parts[0].filter((_, index) => index % columns === column),
    }));
    const row = (index: number) => lines.map((_, i) => elementText(array, index * columns + i));
    return plot(lines, (index) => `[${index}] = ${row(index).join(", ")}`);
  }

  const values = isComplex ? parts[0].map((re, i) => Math.hypot(re, parts[1][i])) : parts[0];
  const [low, high] = rangeOf(values);
  // One scale for all slices, so that they can be compared.
  const scale = scaleFor(values, !isComplex && (block !== undefined || (low < 0 && high > 0)));
  const isFlattened = rowRankOf(shape, block) !== undefined;
  const rows = isFlattened ? size / columns : shape.at(-2)!;
  const axes = isFlattened
    ? [block!.output, block!.input]
    : [2, 1].map((n) => `axis ${shape.length - n}`);
  const frame = div("");
  const slice = element("span");
  const leading = shape.slice(0, -2);
  const show = (index: number) => {
    const start = index * rows * columns;
    const part = values.subarray(start, start + rows * columns);
    const matrix = { rows, columns, values: part, describe: (i: number) => describe(start + i) };
    frame.replaceChildren(heatMap(matrix, scale, axes));
    slice.textContent = `Slice ${placeOf(index, leading)}`;
  };
  show(0);
  const slices = size / (rows * columns);
  const slider = element("input", { type: "range", max: `${slices - 1}`, value: "0" });
  slider.oninput = () => show(slider.valueAsNumber);
  return div(
    "stack",
    isComplex && div("hint", "Colour shows the magnitude"),
    slices > 1 && element("label", { className: "slices" }, slider, slice),
    frame,
  );
}

/** The indices of an element, such as `[2, 0]`. */
function placeOf(index: number, shape: number[]): string {
  const indices = shape.map((size, axis) =>
    Math.floor(index / sizeOf(shape.slice(axis + 1))) % size
  );
  return `[${indices.join(", ")}]`;
}
