/** Reads the project's Markdown: its pages, code blocks, links and anchors. */
import { join } from "node:path";
import { ROOT } from "../support/cli.ts";

const NOT_OURS = /^(\.|node_modules$|dist$|results$)/;

/** Every Markdown file, as a path from the root. */
export function markdownPages(folder = "") {
  return [...Deno.readDirSync(join(ROOT, folder))].flatMap(({ name, isDirectory }) => {
    if (isDirectory) return NOT_OURS.test(name) ? [] : markdownPages(join(folder, name));
    return name.endsWith(".md") ? [join(folder, name)] : [];
  }).sort();
}

export const readPage = (page) => Deno.readTextFileSync(join(ROOT, page));

const FENCE = /^( *)```(\w*).*\n([^]*?)^\1```$/gm;

/** Each fenced block, with the prose between it and the one before as `intro`. */
export function codeBlocks(text) {
  let end = 0;
  return [...text.matchAll(FENCE)].map(({ 0: whole, 2: language, 3: code, index }) => {
    const intro = text.slice(end, index).trim();
    end = index + whole.length;
    return { language, code, intro, line: text.slice(0, index).split("\n").length };
  });
}

/** Where the links and images of a page point, inline or by reference. */
export function linkTargets(text) {
  const prose = text.replace(FENCE, "").replace(/`[^`\n]*`/g, "");
  const links = /\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)|\b(?:src|href|srcset)="([^"]+)"/gm;
  return [...prose.matchAll(links)].map((match) => match[1] ?? match[2] ?? match[3]);
}

/** The anchors that GitHub gives a page's headings. */
export function anchors(text) {
  const slugs = [...text.replace(FENCE, "").matchAll(/^#+ +(.*)/gm)].map(([, heading]) =>
    heading.toLowerCase().replace(/\]\(.*?\)/g, "").replace(/[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-")
  );
  return slugs.map((slug, i) => {
    const earlier = slugs.slice(0, i).filter((other) => other === slug).length;
    return earlier ? `${slug}-${earlier}` : slug;
  });
}
