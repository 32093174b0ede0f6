import { join } from "node:path";
import { UserError } from "../../platform/errors.ts";
import { statOptional } from "../../platform/files/stat.ts";
import { provideModels } from "../models/provide.ts";
import { resolveSettings, type Settings } from "../settings/settings.ts";

/**
 * Gives a Tesseract in this process the environment and models that its image would have, and
 * returns its config's settings. `claimed` collects the variables that configs have set: unlike
 * the user's own, they may not overrule another config.
 */
export async function applyConfig(
  folder: string,
  given: Partial<Settings>,
  claimed = new Set<string>(),
): Promise<Partial<Settings>> {
  if (!statOptional(join(folder, "tesseract_config.yaml"))) return {};
  const { readConfig } = await import("../project/config.ts");
  const { name, version, description, env, models, service } = readConfig(folder)!;
  for (const [variable, value] of Object.entries(env)) {
    if (!Deno.env.has(variable)) {
      Deno.env.set(variable, value);
      claimed.add(variable);
    } else if (claimed.has(variable) && Deno.env.get(variable) !== value) {
      throw new UserError(
        `${name} and another Tesseract in this process set ${variable} to different values. ` +
          "Serve one of them and use Tesseract.fromUrl",
      );
    }
  }
  await provideModels(folder, models, resolveSettings({ given }));
  const camelCase = (key: string) => key.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
  const served = Object.entries(service).map(([key, value]) => [camelCase(key), value]);
  return { name, version, description, ...Object.fromEntries(served) };
}
