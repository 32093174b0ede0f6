import { tempFolder } from "../support/cli.ts";
import { serve } from "../support/server.ts";
import { here, runScript, testWithPackage } from "./support.ts";

testWithPackage("tesseract_streamlit", "an app generated from our OpenAPI runs", async () => {
  using folder = tempFolder();
  await using form = await serve(here("models.ts:form"));
  await using mixed = await serve(here("models.ts:mixedForm"));
  // The generator copies its icon into the user's folders.
  const folders = ["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"].map((name) => [name, folder.path]);
  const env = { ...Object.fromEntries(folders), TESSERACT_STREAMLIT_TESTING: "1" };
  await runScript("drive_streamlit.py", [form.url, mixed.url], { cwd: folder.path, env });
});
