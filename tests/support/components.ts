/**
 * Declares a test that needs a system component. Without the component the test is listed as
 * ignored, with the reason in its name; with TESSERACT_TEST_NO_SKIPS=1, as in CI, it fails.
 */
export function testNeeding(component, available, name, body) {
  if (available) return Deno.test(name, body);
  const noSkips = Deno.env.get("TESSERACT_TEST_NO_SKIPS") === "1";
  Deno.test({
    name: `${name} (needs ${component})`,
    ignore: !noSkips,
    fn() {
      throw new Error(`${component} is missing, and TESSERACT_TEST_NO_SKIPS forbids skipping`);
    },
  });
}

/** The full path of a program on PATH, or undefined. */
export function findProgram(name) {
  const windows = Deno.build.os === "windows";
  for (const folder of (Deno.env.get("PATH") ?? "").split(windows ? ";" : ":")) {
    const path = `${folder}/${name}${windows ? ".exe" : ""}`;
    try {
      if (Deno.statSync(path).isFile) return path;
    } catch {
      // Not in this folder.
    }
  }
}
