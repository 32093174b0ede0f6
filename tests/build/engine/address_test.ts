import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { engineAddresses } from "../../../build/engine/address.ts";
import { folderWith } from "../support/folders.ts";

const NO_HOME = { HOME: "/nonexistent" };
const urls = (env, os) => engineAddresses({ ...NO_HOME, ...env }, os).map(({ url }) => url);
const only = (env) => {
  const addresses = engineAddresses({ ...NO_HOME, ...env });
  assert.equal(addresses.length, 1);
  return addresses[0];
};

Deno.test("DOCKER_HOST is read in each of its forms", () => {
  for (
    const [DOCKER_HOST, target] of [
      ["unix:///tmp/a b/docker.sock", { socketPath: "/tmp/a b/docker.sock" }],
      ["npipe:////./pipe/docker_engine", { socketPath: String.raw`\\.\pipe\docker_engine` }],
      ["tcp://builder.example:80", { host: "builder.example", port: 80 }],
      ["tcp://[::1]", { host: "::1", port: 2375 }],
      ["localhost:2400", { host: "localhost", port: 2400 }],
    ]
  ) assert.deepEqual(only({ DOCKER_HOST }).target, target);
});

Deno.test("an address that cannot be used says what can", () => {
  assert.throws(() => only({ DOCKER_HOST: "ssh://me@builder.example" }), /DOCKER_HOST.*ssh -NL/);
  assert.throws(() => only({ DOCKER_HOST: "/tmp/docker.sock" }), /expected unix:\/\/PATH/);
  assert.throws(() => only({ DOCKER_HOST: "tcp://a:99999" }), /got "tcp:\/\/a:99999"/);
});

Deno.test("DOCKER_TLS_VERIFY brings the certificates and the TLS port", () => {
  using certs = folderWith({ "ca.pem": "CA", "cert.pem": "CERT", "key.pem": "KEY" });
  const env = { DOCKER_HOST: "tcp://builder.example", DOCKER_CERT_PATH: certs.path };
  assert.equal(only(env).tls, undefined);
  const { target, tls } = only({ ...env, DOCKER_TLS_VERIFY: "1" });
  assert.equal(target.port, 2376);
  assert.deepEqual(tls, { ca: "CA", cert: "CERT", key: "KEY", rejectUnauthorized: true });
});

Deno.test("the current context is used unless a variable outranks it", () => {
  const id = createHash("sha256").update("lab").digest("hex");
  using home = folderWith({
    ".docker/config.json": '\ufeff{"currentContext": "lab"}',
    [`.docker/contexts/meta/${id}/meta.json`]:
      '{"Endpoints":{"docker":{"Host":"tcp://lab.example"}}}',
    [`.docker/contexts/tls/${id}/docker/ca.pem`]: "CA",
  });
  const HOME = home.path;
  assert.deepEqual([only({ HOME }).url, only({ HOME }).tls.ca], ["tcp://lab.example", "CA"]);
  assert.equal(only({ HOME, DOCKER_HOST: "unix:///a" }).url, "unix:///a");
  assert.ok(urls({ HOME, DOCKER_CONTEXT: "default" }).length > 1);
  assert.throws(() => only({ HOME, DOCKER_CONTEXT: "gone" }), /context "gone" is not in/);
});

Deno.test("with nothing set, Docker's sockets come before Podman's", () => {
  const env = { XDG_RUNTIME_DIR: "/run/user/7" };
  assert.deepEqual(urls(env, "linux"), [
    "unix:///var/run/docker.sock",
    "unix:///run/user/7/docker.sock",
    "unix:///nonexistent/.docker/run/docker.sock",
    "unix:///run/user/7/podman/podman.sock",
    "unix:///run/podman/podman.sock",
  ]);
  assert.equal(urls({}, "windows")[0], "npipe:////./pipe/docker_engine");
  const podman = urls({ ...env, TESSERACT_DOCKER_EXECUTABLE: "podman" }, "linux");
  assert.equal(podman[0], "unix:///run/user/7/podman/podman.sock");
});
