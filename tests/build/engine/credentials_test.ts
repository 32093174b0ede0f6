import assert from "node:assert/strict";
import { credentialsFor, registryOf } from "../../../build/engine/credentials.ts";
import { testNeeding } from "../../support/components.ts";
import { folderWith } from "../support/folders.ts";

Deno.test("an image's registry is its first part only if that looks like a host", () => {
  const images = [
    "debian:12",
    "me/model",
    "index.docker.io/me/model",
    "localhost/a",
    "a.example:5/b/c",
  ];
  assert.deepEqual(images.map(registryOf), [
    ...["docker.io", "docker.io", "docker.io"],
    ...["localhost", "a.example:5"],
  ]);
});

Deno.test("a stored login is given for its own registry and no other", () => {
  const auths = { "https://index.docker.io/v1/": { auth: btoa("me:pass:word") }, "b.example": {} };
  using home = folderWith({
    ".docker/config.json": JSON.stringify({ auths }),
    "containers/auth.json": JSON.stringify({ auths: { "b.example": { auth: btoa("pod:man") } } }),
  });
  const env = { HOME: home.path, XDG_RUNTIME_DIR: home.path };
  const { username, password } = credentialsFor("me/model", env);
  assert.deepEqual([username, password], ["me", "pass:word"]);
  assert.equal(credentialsFor("b.example/model", env).username, "pod");
  assert.equal(credentialsFor("c.example/model", env), undefined);
});

Deno.test("a damaged config is named without quoting it", () => {
  using home = folderWith({ ".docker/config.json": '{"auths": {"a": {"auth": hunter2}}}' });
  assert.throws(
    () => credentialsFor("a", { HOME: home.path }),
    /config\.json: it is not valid JSON$/,
  );
});

testNeeding("a POSIX shell", Deno.build.os !== "windows", "credential helpers are asked", () => {
  using home = folderWith({
    ".docker/config.json": '{"credsStore": "test", "credHelpers": {"gone.example": "gone"}}',
    "docker-credential-test": `#!/bin/sh
      read -r server
      case $server in
        a.example) echo '{"Username": "me", "Secret": "s"}' ;;
        b.example) echo '{"Username": "<token>", "Secret": "t"}' ;;
        *) echo "credentials not found in native keychain"; exit 1 ;;
      esac`,
  });
  Deno.chmodSync(`${home.path}/docker-credential-test`, 0o755);
  const ask = (image) => credentialsFor(image, { HOME: home.path, PATH: home.path });
  assert.deepEqual(ask("a.example/x"), {
    serveraddress: "a.example",
    username: "me",
    password: "s",
  });
  assert.deepEqual(ask("b.example/x"), { serveraddress: "b.example", identitytoken: "t" });
  assert.equal(ask("c.example/x"), undefined);
  assert.throws(() => ask("gone.example/x"), /cannot run docker-credential-gone/);
});
