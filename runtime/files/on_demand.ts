import type { CustomType } from "../schemas/field.ts";

/** Code that loads when first used and runs without waiting from then on. */
export class OnDemand<Module> {
  #module: Module | undefined;

  constructor(private readonly load: () => Promise<Module>) {}

  /** The result of `use`, as a promise if the module had to be loaded for it. */
  with<T>(use: (module: Module) => T | Promise<T>): T | Promise<T> {
    if (this.#module) return use(this.#module);
    return this.load().then((module) => use(this.#module = module));
  }
}

/** A kind of field whose `read` is synchronous, for values from JSON, once its code has loaded. */
export interface OnDemandType<T = unknown> extends CustomType<T> {
  readonly code: OnDemand<unknown>;
}
