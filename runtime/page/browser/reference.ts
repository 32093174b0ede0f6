/** The script of `/docs`, which hands the OpenAPI document to Swagger UI. */
import { literal } from "./json.ts";
import { openPage } from "./open_page.ts";

declare const SwaggerUIBundle: (options: object) => void;

interface System {
  React: { createElement(tag: string, properties: object, text: unknown): unknown };
}

/** Swagger UI would read descriptions as Markdown, with links, images and HTML. */
const plainDescriptions = ({ React }: System) => ({
  wrapComponents: {
    Markdown: () => ({ source }: { source: unknown }) =>
      React.createElement("p", { className: "plain-text" }, typeof source === "string" && source),
  },
});

const dark = matchMedia("(prefers-color-scheme: dark)");
const followScheme = () => document.documentElement.classList.toggle("dark-mode", dark.matches);
dark.onchange = followScheme;
followScheme();

openPage((main, api, examples) => {
  for (const [path, { post }] of Object.entries(api.paths)) {
    const example = examples.find(({ endpoint }) => path === `/${endpoint}`);
    if (example) post!.requestBody.content["application/json"].example = literal(example.payload);
  }
  const exactly = (_key: string, value: unknown) => typeof value === "bigint" ? `${value}` : value;
  SwaggerUIBundle({
    domNode: main,
    spec: JSON.parse(JSON.stringify(api, exactly)),
    plugins: [plainDescriptions, () => ({ components: { authorizeBtn: () => null } })],
    validatorUrl: null,
    // It rounds the 64-bit integers of a response, so calls are left to the playground.
    supportedSubmitMethods: [],
    defaultModelExpandDepth: 3,
  });
});
