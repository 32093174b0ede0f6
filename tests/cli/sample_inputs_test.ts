import assert from "node:assert/strict";
import { array, differentiable, scalar, z } from "tesseract";
import { SAMPLE_SIZE, sampleInputs } from "../../cli/sample_inputs.ts";
import { compileSchema } from "../../runtime/schemas/compile.ts";
import { received } from "../support/api.ts";

Deno.test("made-up inputs fit shapes, dtypes, bounds, choices and containers", async () => {
  const schema = z.object({
    grid: array(["n", 3], "float32"),
    any: array("...", null),
    cells: array(["n"], "uint8"),
    mask: array([2], "bool"),
    share: scalar("float64", { min: 0, max: 0.25 }),
    source: differentiable(array(["n"], "float64")).optional(),
    note: z.string().optional(),
    steps: z.int().min(1000),
    order: z.int().min(1).max(4),
    dt: z.number().positive().lt(0.01),
    method: z.enum(["euler", "heun"]),
    name: z.string().regex(/^case-\d$/).meta({ examples: ["case-1"] }),
    kept: z.int().default(7),
    layers: z.array(z.object({ on: z.boolean() })),
    pair: z.tuple([z.number(), z.literal("x")]),
    weights: z.record(z.string(), scalar("float64")),
    either: z.union([array([2], "float64"), z.string()]),
  });
  const made = JSON.parse(JSON.stringify(sampleInputs(compileSchema(schema, "InputSchema"))));
  const { grid, source, note, kept, layers } = await received(schema, made);
  assert.deepEqual(
    [grid.shape, source.shape, note, kept, layers.length],
    [[SAMPLE_SIZE, 3], [SAMPLE_SIZE], undefined, 7, 2],
  );
});
