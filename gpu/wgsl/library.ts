import { PAIR_FUNCTIONS } from "./pair_functions.ts";
import { VALUE_FUNCTIONS } from "./value_functions.ts";

/**
 * Why a direction cannot be trusted, each worded to follow "because". A fault's code is its position
 * here plus one; a kernel's own checks take the codes after these.
 */
export const FAULTS = {
  BRANCHES_DIFFER: "the two points take different branches",
  NOT_FINITE: "a value overflows float32 or is not a number",
  TOO_LARGE: "a whole number or an angle is too large for float32",
  ITERATION_CAP: "a loop did not end within the iteration cap",
  DRIVER_STOPPED: "the driver cut a loop short",
} as const;

const FAULT_FUNCTIONS = /* wgsl */ `
${Object.keys(FAULTS).map((name, index) => `const ${name} = ${index + 1}u;`).join("\n\n")}

var<private> fault: u32;

var<private> kinked: bool;

// The first fault is the cause; later ones may be its effects.
fn raise(code: u32) { fault = select(fault, code, fault == 0u); }
`;

/** The twin of gpu/signs.ts. */
const SIGN_FUNCTIONS = /* wgsl */ `
fn mix32(word: u32) -> u32 {
  let once = (word ^ (word >> 16u)) * 0x7feb352du;
  let twice = (once ^ (once >> 15u)) * 0x846ca68bu;
  return twice ^ (twice >> 16u);
}

fn sign_at(key: u32, sample: u32, element: u32) -> f32 {
  let sample_key = mix32(key ^ mix32(sample + 1u));
  let bits = mix32(mix32(sample_key + (element >> 5u)) ^ sample_key);
  return select(1.0, -1.0, ((bits >> (element & 31u)) & 1u) != 0u);
}
`;

/** Blank lines separate the definitions. */
const DEFINITIONS = new Map(
  [FAULT_FUNCTIONS, SIGN_FUNCTIONS, VALUE_FUNCTIONS, PAIR_FUNCTIONS]
    .flatMap((source) => source.trim().split("\n\n"))
    .map((text) => [/^(?:fn|const|var<private>) (\w+)/m.exec(text)![1], text]),
);

/** The code, followed by the library definitions that it needs. */
export function withLibrary(code: string): string {
  const needed = new Set<string>();
  const visit = (text: string) => {
    for (const [word] of text.replace(/\/\/.*/g, "").matchAll(/\w+/g)) {
      if (needed.has(word) || !DEFINITIONS.has(word)) continue;
      needed.add(word);
      visit(DEFINITIONS.get(word)!);
    }
  };
  visit(code);
  const used = [...DEFINITIONS].filter(([name]) => needed.has(name)).map(([, text]) => text);
  return [code.trim(), ...used].join("\n\n") + "\n";
}
