import assert from "node:assert/strict";
import { findProgram, testNeeding } from "../../../support/components.ts";

const CHROMIUM = findProgram("chromium");

export const EVERY_FIELD = new URL("every_field/", import.meta.url);

/** `others` says, by their names, whether further components are there. */
export function testInBrowser(name, body, others = {}) {
  const needs = { Chromium: CHROMIUM, ...others };
  const missing = Object.keys(needs).filter((component) => !needs[component]);
  testNeeding(missing.join(", "), missing.length === 0, name, async (t) => {
    await using browser = await launch();
    await body(t, browser);
  });
}

export async function launch() {
  const { chromium } = await import("playwright-core");
  return await chromium.launch({
    executablePath: CHROMIUM,
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}

/**
 * Opens `path` of the server at `url`. Disposing of it asserts that no request went elsewhere, and
 * that the page neither threw nor broke its Content-Security-Policy.
 */
export async function visit(browser, url, path = "/", options = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...options });
  const page = await context.newPage();
  page.setDefaultTimeout(90_000);
  const faults = [];
  context.on("request", (request) => {
    const isOurs = `${request.url()}/`.startsWith(`${url}/`) || request.url().startsWith("data:");
    if (!isOurs) faults.push(`Asked for ${request.url()}`);
  });
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => {
    const isRefusal = /status of (401|422|500)/.test(message.text());
    if (message.type() === "error" && !isRefusal) faults.push(message.text());
  });
  await page.goto(url + path);
  return {
    page,
    async [Symbol.asyncDispose]() {
      await context.close();
      assert.deepEqual(faults, []);
    },
  };
}

/** Presses Run, and waits for the call to end. */
export async function run(page) {
  await page.getByRole("button", { name: "Run" }).click();
  await page.locator("#results:not([aria-busy])").waitFor();
}

/** The inputs as the handler of `EVERY_FIELD` saw them. */
export async function seenBy(page) {
  assert.deepEqual(await page.locator(".fault:not(:empty):visible").allTextContents(), []);
  return JSON.parse(await page.locator("[aria-label=seen] .value").textContent());
}
