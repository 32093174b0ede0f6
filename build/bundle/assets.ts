/**
 * The static files that `assetUrl` finds in a bundle: files or folders (with a final slash) of the
 * checkout, and files of npm packages as `package/file`.
 */
export const ASSETS: readonly string[] = [
  "cli/recipes/",
];
