/** A small npm and JSR registry on loopback: `deno run -A registry.ts NPM_TOKEN`. Prints its port. */
import { createHash } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { packTar } from "modern-tar/fs";

const [token] = Deno.args;
const PACKAGES = { scale: ["1.0.0", "1.1.0"], offset: ["2.0.0"], inline: ["3.0.0"] };

const tarballs = new Map();
for (const [name, versions] of Object.entries(PACKAGES)) {
  for (const version of versions) {
    const files = {
      "package.json": JSON.stringify({ name, version, type: "module", main: "index.js" }),
      "index.js": `export default "${name}@${version}";`,
    };
    const sources = Object.entries(files).map(([file, content]) => {
      return { type: "content", target: `package/${file}`, content, mtime: new Date(0) };
    });
    tarballs.set(`/${name}/-/${name}-${version}.tgz`, gzipSync(await buffer(packTar(sources))));
  }
}

const JSR_MODULE = 'export default "jsr" as string;';
const checksum = `sha256-${createHash("sha256").update(JSR_MODULE).digest("hex")}`;
const JSR_FILES = {
  "/@lab/units/meta.json": JSON.stringify({ versions: { "1.0.0": {} } }),
  "/@lab/units/1.0.0_meta.json": JSON.stringify({
    manifest: { "/mod.ts": { size: JSR_MODULE.length, checksum } },
    exports: { ".": "./mod.ts" },
  }),
  "/@lab/units/1.0.0/mod.ts": JSR_MODULE,
};

function answer(request) {
  const { origin, pathname } = new URL(request.url);
  if (Object.hasOwn(JSR_FILES, pathname)) {
    return new Response(JSR_FILES[pathname], { headers: { "Content-Type": "text/typescript" } });
  }
  if (request.headers.get("authorization") !== `Bearer ${token}`) {
    return new Response("Wrong token", { status: 401 });
  }
  if (tarballs.has(pathname)) return new Response(tarballs.get(pathname));
  const name = pathname.slice(1);
  if (!Object.hasOwn(PACKAGES, name)) return new Response("Not found", { status: 404 });
  const versions = PACKAGES[name].map((version) => {
    const path = `/${name}/-/${name}-${version}.tgz`;
    const integrity = `sha512-${createHash("sha512").update(tarballs.get(path)).digest("base64")}`;
    return [version, { name, version, dist: { tarball: origin + path, integrity } }];
  });
  const latest = PACKAGES[name].at(-1);
  return Response.json({ name, "dist-tags": { latest }, versions: Object.fromEntries(versions) });
}

Deno.serve(
  { hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log(`${port}`) },
  answer,
);
