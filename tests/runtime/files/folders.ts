import { tempFolder } from "../../support/cli.ts";

/** A `data` folder for input and output, with links out of it and a sibling of a longer name. */
export function folders(files = {}) {
  const tree = tempFolder({
    "data/a.json": "1",
    "data/sub/b.json": "2",
    "data-private/secret.json": "3",
    "secret.json": "4",
    ...files,
  });
  Deno.mkdirSync(tree.join("data/links"));
  Deno.symlinkSync("a.json", tree.join("data/inner"));
  Deno.symlinkSync("../../secret.json", tree.join("data/links/secret.json"));
  Deno.symlinkSync(tree.join("data-private"), tree.join("data/door"));
  return { ...tree, settings: { inputPath: tree.join("data"), outputPath: tree.join("data") } };
}

/** Every way to reach a `secret.json` outside the data folder, with `name` for its name. */
export function escapesFrom(tree, name) {
  return [
    `../${name}`,
    `sub/../../${name}`,
    `../data-private/${name}`,
    tree.join(name),
    tree.join("data-private", name),
    `links/${name}`,
    `door/${name}`,
    `door/../${name}`,
  ];
}
