import assert from "node:assert/strict";
import {
  containersOf,
  DENO_RUN,
  ROOT,
  runBesideEngine,
  spawnBesideEngine,
  succeeded,
  TESSERACT,
  tesseract,
  testWithEngine,
  waitForLine,
} from "../../build/support/engine.ts";
import { folderWith } from "../../build/support/folders.ts";
import { eventually } from "../../support/server.ts";
import { buildSquare, fetchBesideEngine, request } from "./support.ts";

const json = async (args, options) => JSON.parse(succeeded(await tesseract(args, options)));
const docker = async (...args) => succeeded(await runBesideEngine(["docker", ...args])).trim();

// `teardown --all` would take other tests' containers too.
testWithEngine("serving an image, and managing its containers", async (t) => {
  const { engine, image } = await buildSquare("serve");
  const countVolumes = async () => (await engine.call("GET", "/volumes")).Volumes.length;
  const volumesBefore = await countVolumes();
  const flags = ["--num-workers", "2", "--network", "lab", "--network-alias", "square"];
  const served = await json(["serve", image, ...flags, "--runtime-args", "--shm-size=3m"]);
  const { container_name: name, containers: [{ ip, port, networks }] } = served;
  const url = `http://${ip}:${port}`;

  await t.step("it answers on loopback, and to others on its network", async () => {
    assert.deepEqual([ip, typeof port, networks.lab.port], ["127.0.0.1", "string", "8000"]);
    for (const base of [url, `${url}/models/square`]) {
      const answer = await fetchBesideEngine(`${base}/apply`, request({ x: [3] }));
      assert.deepEqual(JSON.parse(answer).y.data.buffer, [9]);
    }
    const script = 'console.log((await fetch("http://square:8000/health")).status)';
    const neighbour = [
      "run",
      "--rm",
      "--network=lab",
      "--env=NO_COLOR=1",
      "--entrypoint=deno",
      image,
    ];
    assert.equal(await docker(...neighbour, "eval", script), "200");
  });

  await t.step(
    "the container is as tesseract-core would start it, with the config's limits",
    async () => {
      const { Config, HostConfig } = await engine.find("containers", name);
      assert.equal(Config.Cmd.join(" "), "serve --port 8000 --num-workers 2 --host 0.0.0.0");
      assert.deepEqual(
        [HostConfig.RestartPolicy.Name, HostConfig.NanoCpus, HostConfig.Memory, HostConfig.ShmSize],
        ["unless-stopped", 1.5e9, 2 ** 30, 3 * 2 ** 20],
      );
      assert.deepEqual(Object.keys(HostConfig.PortBindings), ["8000/tcp"]);
    },
  );

  await t.step("logs shows what it printed", async () => {
    assert.match((await tesseract(["logs", name])).stderr, /Serving square/);
    const { stdout, stderr } = await tesseract(["logs", name, "--tail", "1"]);
    assert.equal((stdout + stderr).trim().split("\n").length, 1);
  });

  await t.step("a taken port is refused, and skipped within a range", async () => {
    const refused = await tesseract(["serve", image, "-p", port, "--network", "host"]);
    assert.match(refused.stderr, new RegExp(`Port ${port} is already in use`));
    const args = ["serve", image, "-p", `${port - 1}-${port}`, "--network", "host"];
    const [other] = (await json(args)).containers;
    assert.deepEqual([other.ip, other.port], ["127.0.0.1", `${port - 1}`]);
    succeeded(await tesseract(["teardown", other.name]));
  });

  await t.step("a clash that only the engine sees is retried on the next port", async () => {
    // This process is outside the engine's namespace, so every port looks free from here.
    const script = `import { serveImage } from "${ROOT}build/containers/serve.ts";
      Math.random = () => 0;
      const log = { info: console.log, warn: console.log };
      const options = { port: "${port}-${+port + 1}", skipHealthCheck: true, log };
      await using served = await serveImage("${image}", options);
      console.log(served.url);`;
    const outside = ["nsenter", `--net=/proc/${Deno.pid}/ns/net`, ...DENO_RUN, "-"];
    const output = succeeded(await runBesideEngine(outside, { input: script }));
    assert.match(output, new RegExp(`Port ${port} was taken[^]*127.0.0.1:${+port + 1}`));
  });

  await t.step("one that dies or hangs while starting shows why", async () => {
    const died = await tesseract(["serve", image, "-e", "START=throw"]);
    assert.match(
      died.stderr,
      /stopped while starting(, with exit code 1)?\.[^]*The mesh is missing/,
    );
    const once = await tesseract([
      "serve",
      image,
      "-e",
      "START=throw",
      "--docker-args=--restart=no",
    ]);
    assert.match(once.stderr, /stopped while starting, with exit code 1\./);
    const slow = await tesseract(["serve", image, "-e", "START=hang", "--startup-timeout", "0.2"]);
    assert.match(slow.stderr, /did not answer .* within 0\.2 s.*--startup-timeout/);
    assert.deepEqual([died.code, slow.code], [1, 1]);
  });

  await t.step(
    "Ctrl-C while it starts, or a program's end or crash, takes the container along",
    async () => {
      await using child = spawnBesideEngine([...TESSERACT, "serve", image, "-e", "START=hang"]);
      await eventually(async () => (await containersOf(engine, image)).length === 2);
      child.kill("SIGINT");
      assert.equal((await child.status).code, 130);

      const forgetful = `import { serveImage } from "${ROOT}build/containers/serve.ts";
      await serveImage("${image}", { skipHealthCheck: true });`;
      succeeded(await runBesideEngine([...DENO_RUN, "-"], { input: forgetful }));
      assert.deepEqual(await containersOf(engine, image), [name]);
      const failing = await runBesideEngine([...DENO_RUN, "-"], { input: `${forgetful} throw 1;` });
      assert.equal(failing.code, 1);
      await eventually(async () => (await containersOf(engine, image)).length === 1);
    },
  );

  await t.step("apidoc opens the page and stops at Ctrl-C", async () => {
    using folder = folderWith({ browser: '#!/bin/sh\necho "$1" >"$0.opened"' });
    Deno.chmodSync(`${folder.path}/browser`, 0o755);
    const env = { BROWSER: `${folder.path}/browser` };
    await using child = spawnBesideEngine([...TESSERACT, "apidoc", image], { env });
    const [page] = await waitForLine(child.stdout, /^http.*/);
    const document = await fetchBesideEngine(page.replace(/\/docs$/, "/openapi.json"));
    assert.equal(JSON.parse(document).info.description, "Squares\nnumbers");
    const opened = () => Deno.readTextFile(`${folder.path}/browser.opened`).catch(() => "");
    assert.equal(await eventually(opened), `${page}\n`);
    child.kill("SIGINT");
    assert.equal((await child.status).code, 0);
  });

  assert.deepEqual(await containersOf(engine, image), [name]);

  await t.step("ps, list and teardown know only Tesseracts", async () => {
    const bystander = await docker("run", "--detach", "debian:bookworm-slim", "sleep", "600");
    const running = await json(["ps", "--json"]);
    assert.deepEqual(running.map((row) => [row.container_name, row.port]), [[name, port]]);
    const row = new RegExp(
      `square +1\\.0\\.0 +127\\.0\\.0\\.1:${port} +${name} +Squares numbers$`,
      "m",
    );
    assert.match(succeeded(await tesseract(["ps"])), row);
    const tags = (await json(["list", "--format", "json"])).flatMap(({ tags }) => tags);
    assert.deepEqual([tags.includes(image), tags.includes("debian:bookworm-slim")], [true, false]);

    for (
      const [args, code, pattern] of [
        [[name, bystander], 1, /is not a Tesseract/],
        [[name, "absent"], 1, /Container absent not found/],
        [[name, "--all"], 2, /not both/],
        [[], 2, /names or --all/],
      ]
    ) {
      const refused = await tesseract(["teardown", ...args]);
      assert.deepEqual([refused.code, pattern.test(refused.stderr)], [code, true]);
    }
    assert.deepEqual(await containersOf(engine, image), [name]);
    succeeded(await tesseract(["teardown", "--all"]));
    assert.deepEqual(await containersOf(engine, image), []);
    assert.equal((await engine.find("containers", bystander)).State.Status, "running");
    await docker("rm", "--force", bystander);
    assert.equal(await countVolumes(), volumesBefore);
  });
}, { alone: true });
