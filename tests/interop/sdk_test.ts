import assert from "node:assert/strict";
import { tempFolder } from "../support/cli.ts";
import { serve } from "../support/server.ts";
import { runScript, testWithPackage, TWIN } from "./support.ts";
import { Requests, toText } from "./twin_requests.ts";

const VALID = { x: [1], m: [[1]], s: 1 };
const fractions = { shape: [1], dtype: "int8", data: [0.5] };

/** A request for each type of error that the twin can give. */
const REFUSED = {
  array_decode_error: { small: { ...fractions, data: "?" } },
  array_dimensionality_mismatch: { small: 1 },
  array_dtype_mismatch: { small: [0.5] },
  array_expected_integer: { small: fractions },
  array_invalid_dtype: { small: { ...fractions, dtype: "int7" } },
  array_non_numeric: { small: "a" },
  array_shape_mismatch: { flags: [true, true, true] },
  array_value_out_of_range: { small: [300] },
  bool_parsing: { on: "maybe" },
  bool_type: { on: [] },
  extra_forbidden: { "{error}": 1 },
  finite_number: { gain: "«NaN»" },
  float_parsing: { gain: "a" },
  float_type: { gain: [] },
  greater_than: { gain: 0 },
  greater_than_equal: { steps: -1 },
  int_from_float: { steps: 0.5 },
  int_parsing: { steps: "a" },
  int_type: { steps: [] },
  less_than_equal: { steps: 101 },
  limit_exceeded: { free: { shape: [2 ** 40], dtype: "int8", data: [] } },
  list_type: { tags: 1 },
  literal_error: { mode: "slow" },
  missing: { pair: [1] },
  model_attributes_type: 1,
  string_pattern_mismatch: { label: "A" },
  string_too_long: { label: "abcdefghi" },
  string_type: { label: 1 },
  too_long: { tags: ["a", "b", "c", "d"] },
};

testWithPackage("tesseract_core", "Python's SDK drives our server", async () => {
  const requests = new Requests(7);
  const bodies = [
    ["apply", "{"],
    ["jacobian", toText({ inputs: VALID, jac_inputs: [], jac_outputs: ["y"] })],
    ["jacobian", toText({ inputs: VALID, jac_inputs: ["items.[3]"], jac_outputs: ["y"] })],
    ...Object.values(REFUSED).map((extras) => ["apply", toText({ inputs: { ...VALID, extras } })]),
    ...Array.from({ length: 300 }, () => requests.next()).map((r) => [r.endpoint, toText(r.body)]),
  ];
  using folder = tempFolder({ "bodies.json": JSON.stringify(bodies) });
  await using server = await serve(TWIN, { args: ["--debug", "--debugpy-port", "0"] });
  const args = [server.url, server.outputPath, folder.join("bodies.json")];
  const rebuilt = JSON.parse(await runScript("drive_sdk.py", args));
  const expected = [...Object.keys(REFUSED), "json_invalid", "too_short", "value_error"];
  assert.deepEqual(expected.filter((type) => !rebuilt.includes(type)), []);
});
