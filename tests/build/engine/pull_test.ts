import assert from "node:assert/strict";
import { pullImage } from "../../../build/engine/pull.ts";
import { findProgram } from "../../support/components.ts";
import {
  connect,
  runBesideEngine,
  spawnBesideEngine,
  succeeded,
  tesseract,
  testWithEngine,
  waitForLine,
} from "../support/engine.ts";
import { folderWith, recordingLog } from "../support/folders.ts";
import { modelOf, plainImage } from "../support/models.ts";

const LOGIN = "tester:test-password";
const HTPASSWD = "tester:$2b$04$abcdefghijklmnopqrstuuobFaEJANklW4I6zZpcLRbXjrME4Qa2m";

testWithEngine("images are pulled from a private registry with the stored login", async (t) => {
  using folder = folderWith({ htpasswd: HTPASSWD });
  const settings = {
    version: "0.1",
    http: { addr: "127.0.0.1:0" },
    storage: { filesystem: { rootdirectory: folder.path } },
    auth: { htpasswd: { realm: "test", path: `${folder.path}/htpasswd` } },
  };
  folder.write("registry.yml", JSON.stringify(settings));
  await using server = spawnBesideEngine([
    "docker-registry",
    "serve",
    `${folder.path}/registry.yml`,
  ]);
  const [, registry] = await waitForLine(server.stderr, /listening on (127\.0\.0\.1:\d+)/);
  // A full pipe would stop the registry.
  server.stderr.pipeTo(new WritableStream());
  server.stdout.pipeTo(new WritableStream());
  folder.write("config.json", JSON.stringify({ auths: { [registry]: { auth: btoa(LOGIN) } } }));
  const env = { DOCKER_CONFIG: folder.path };

  const engine = await connect(env);
  const image = `${registry}/lab/model`;
  await plainImage(engine, image, "FROM scratch\nCOPY Dockerfile /\nENV TESSERACT_NAME=pulled");
  succeeded(await runBesideEngine(["docker", "push", image], { env }));
  const forget = () => engine.call("DELETE", `/images/${image}`);
  await forget();
  const log = recordingLog();

  await t.step("without the login, the message says how to log in", async () => {
    const pulling = pullImage(await connect(), image, { log });
    await assert.rejects(pulling, new RegExp(`Cannot pull[^]*docker login ${registry}`));
  });

  await t.step("a tag that is not there is named", async () => {
    await assert.rejects(
      pullImage(engine, `${image}:v9`, { log }),
      /Cannot pull .*:v9: .*not found/,
    );
  });

  await t.step("run pulls a missing image", async () => {
    const { stderr } = await tesseract(["run", image, "health"], { env });
    assert.match(stderr, /Pulling[^]*Pull complete/);
    assert.deepEqual((await engine.find("images", image)).RepoTags, [`${image}:latest`]);
    await forget();
  });

  await t.step("build pulls a missing base", async () => {
    const base = `${registry}/lab/base:12`;
    for (const args of [["tag", "debian:bookworm-slim", base], ["push", base], ["rmi", base]]) {
      succeeded(await runBesideEngine(["docker", ...args], { env }));
    }
    using model = folderWith({
      "tesseract_api.ts": modelOf("1"),
      "tesseract_config.yaml": `name: on_pulled\nbuild_config: {base_image: "${base}"}`,
    });
    const result = await tesseract(["build", model.path], { env });
    assert.deepEqual(JSON.parse(succeeded(result)), ["on_pulled:unknown", "on_pulled:latest"]);
    assert.ok(result.stderr.includes(`Pulling ${base}`));
  });
}, { needs: "docker-registry", available: findProgram("docker-registry") });
