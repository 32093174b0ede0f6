/** `deno task bundle`: writes dist/bundle and dist/types, which the npm package is made of. */
import { fileURLToPath } from "node:url";
import { releaseFiles, replaceFolder } from "./release.ts";

for (const [name, files] of Object.entries(await releaseFiles())) {
  const folder = fileURLToPath(new URL(`../dist/${name}`, import.meta.url));
  replaceFolder(folder, files);
  console.error("Wrote %s", folder);
}
