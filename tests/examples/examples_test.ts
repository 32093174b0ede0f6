import assert from "node:assert/strict";
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { succeeded, tesseract as withEngine, testWithEngine } from "../build/support/engine.ts";
import { linkTargets, readPage } from "../docs/markdown.ts";
import { ROOT, tempFolder, tesseract } from "../support/cli.ts";
import { findProgram, testNeeding } from "../support/components.ts";
import { hasPythonPackage, runPythonProgram } from "../support/python.ts";

const EXAMPLES = join(ROOT, "examples");
const FOLDERS = [...Deno.readDirSync(EXAMPLES)].filter((entry) => entry.isDirectory)
  .map(({ name }) => name).sort();
const TESSERACTS = FOLDERS.filter((name) => existsSync(join(EXAMPLES, name, "tesseract_api.ts")));
// A build is slow, so these stand for the rest: mounted folders, image codecs and gradients. The
// engine has no network, which those with packages need.
const BUILT = ["file_paths", "palette", "reaction_diffusion"];

const casesOf = (name) =>
  [...Deno.readDirSync(join(EXAMPLES, name, "test_cases"))]
    .map((file) => join(name, "test_cases", file.name));

function assertAllPassed(name, result) {
  assert.match(succeeded(result), new RegExp(`\n${casesOf(name).length} passed\n$`));
}

Deno.test("the index lists every example", () => {
  const links = linkTargets(readPage("examples/README.md"));
  const listed = links.filter((target) => !target.startsWith("../")).sort();
  assert.deepEqual(listed, FOLDERS.map((name) => `${name}/README.md`));
});

Deno.test("the examples of recipes hold the helpers that init writes", () => {
  const helpers = [["fortran_rod", "command", "run_program.ts"], [
    "jax_cluster",
    "jax",
    "autodiff.ts",
  ]];
  for (const [example, recipe, file] of helpers) {
    const [copy, original] = [`examples/${example}/${file}`, `cli/recipes/${recipe}/${file}`];
    assert.equal(readPage(copy), readPage(original), `Copy ${original} to ${copy}`);
  }
});

for (const name of TESSERACTS) {
  const available = name !== "fortran_rod" || findProgram("gfortran");
  testNeeding("gfortran", available, `a copy of ${name} passes its test cases`, async () => {
    using copy = tempFolder();
    cpSync(join(EXAMPLES, name), copy.path, { recursive: true });
    assertAllPassed(name, await tesseract(["test", copy.path]));
  });

  if (!BUILT.includes(name)) continue;
  testWithEngine(`${name} passes its test cases as an image`, async () => {
    const folder = join(EXAMPLES, name);
    const [image] = JSON.parse(succeeded(await withEngine(["build", folder, "-t", "example"])));
    assertAllPassed(name, await withEngine(["test", image, join(folder, "test_cases")]));
  });
}

const SCIPY = hasPythonPackage("scipy") && hasPythonPackage("PIL");
const checkReferences = (folder) =>
  runPythonProgram("python", [join(import.meta.dirname, "references.py"), folder]);

testNeeding("SciPy and Pillow", SCIPY, "every expected number has a reference", async () => {
  const withNumbers = TESSERACTS.flatMap(casesOf).filter((file) => !file.includes("/refuses_"));
  const checked = succeeded(await checkReferences(EXAMPLES)).trim().split("\n");
  assert.deepEqual(checked.sort(), withNumbers.sort());
});

testNeeding("SciPy and Pillow", SCIPY, "the references notice a wrong digit", async () => {
  using copy = tempFolder();
  cpSync(join(EXAMPLES, "projectile"), copy.join("projectile"), { recursive: true });
  const file = copy.join("projectile/test_cases/vjp.json");
  Deno.writeTextFileSync(file, Deno.readTextFileSync(file).replace("3.225383", "3.225384"));
  assert.match((await checkReferences(copy.path)).stderr, /AssertionError[^]*vjp.json speed/);
});
