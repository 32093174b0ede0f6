import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { Engine } from "../../../build/engine/engine.ts";
import { findProgram } from "../../support/components.ts";
import { ENGINE_ENV, testWithEngine } from "../support/engine.ts";
import { folderWith } from "../support/folders.ts";

/** An engine that reports `version` and echoes the path of every other request. */
function mockEngine(version) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { pathname } = new URL(request.url);
    return Response.json(pathname === "/version" ? version : pathname);
  });
  return Object.assign(server, { env: { DOCKER_HOST: `tcp://127.0.0.1:${server.addr.port}` } });
}

Deno.test("the API version is one that both sides know", async () => {
  for (
    const [ApiVersion, MinAPIVersion, agreed] of [
      ["1.41", "1.12", "1.41"],
      ["1.52", "1.44", "1.47"],
      ["1.60", "1.50", "1.50"],
    ]
  ) {
    await using server = mockEngine({ ApiVersion, MinAPIVersion });
    const engine = await Engine.connect(server.env);
    assert.equal(await engine.call("GET", "/info"), `/v${agreed}/info`);
  }
  await using old = mockEngine({ ApiVersion: "1.24" });
  await assert.rejects(Engine.connect(old.env), /too old.*got 1\.24/);
  await using other = mockEngine({ hello: "world" });
  await assert.rejects(Engine.connect(other.env), /not a container engine/);
});

Deno.test("the first address that answers is used, and Podman is recognised", async () => {
  await using server = mockEngine({ ApiVersion: "1.41", Components: [{ Name: "Podman Engine" }] });
  using folder = folderWith();
  const engine = await Engine.connect({}, [
    { url: "first", target: { socketPath: `${folder.path}/absent.sock` } },
    { url: "second", target: { host: "127.0.0.1", port: server.addr.port } },
  ]);
  assert.deepEqual([engine.address.url, engine.isPodman], ["second", true]);
});

Deno.test("with no engine, the message shows the way without a container", async () => {
  using folder = folderWith();
  await assert.rejects(
    Engine.connect({ DOCKER_HOST: `unix://${folder.path}/absent.sock` }),
    /absent\.sock \(from DOCKER_HOST\): no such socket[^]*tesseract run \.\/my_tesseract/,
  );
});

async function makeCertificate(folder) {
  const { success } = await new Deno.Command("sh", {
    cwd: folder,
    args: [
      "-ec",
      `new="openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
      $new -subj /CN=authority -keyout ca.key -out ca.pem
      $new -subj /CN=engine -CA ca.pem -CAkey ca.key -keyout key.pem -out cert.pem \
        -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1`,
    ],
  }).output();
  assert.ok(success);
}

testWithEngine("the real engine is reached over TLS with a client certificate", async () => {
  using certs = folderWith();
  using strangers = folderWith();
  await Promise.all([makeCertificate(certs.path), makeCertificate(strangers.path)]);
  const [ca, cert, key] = ["ca", "cert", "key"]
    .map((name) => Deno.readTextFileSync(`${certs.path}/${name}.pem`));
  const server = tls.createServer({ ca, cert, key, requestCert: true }, (socket) => {
    const engine = net.connect(ENGINE_ENV.DOCKER_HOST.slice("unix://".length));
    socket.on("error", () => engine.destroy()).pipe(engine).pipe(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const env = { DOCKER_HOST: `tcp://127.0.0.1:${server.address().port}`, DOCKER_TLS_VERIFY: "1" };
  try {
    const engine = await Engine.connect({ ...env, DOCKER_CERT_PATH: certs.path });
    assert.equal((await engine.find("images", "debian:bookworm-slim")).Os, "linux");
    assert.equal(await engine.find("images", "absent:latest"), undefined);

    const asStranger = () => Engine.connect({ ...env, DOCKER_CERT_PATH: strangers.path });
    await assert.rejects(asStranger, /No container engine answered[^]*(certificate|signature)/i);
    strangers.write("ca.pem", ca);
    await assert.rejects(asStranger, /No container engine answered/);
  } finally {
    server.close();
  }
}, { needs: "openssl", available: findProgram("openssl") });
