/** Where this copy of the product lives. */

/** The folder that holds our own code, whose frames are left out of an author's stack trace. */
export const CODE_ROOT: URL = new URL("../", import.meta.url);

/** The module that every worker starts from. */
export const WORKER_ENTRY: URL = new URL("./workers/entry.ts", import.meta.url);
