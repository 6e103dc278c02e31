import { spawnSync } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { AggschedError } from "../base/errors.js";
import { ADDON_PATH, NPM_HOOK_PATH, WORKLOAD_PATH } from "../base/paths.js";
import { checkInstallation, refuseOnProblem } from "../kernel/requirements.js";

function build(): void {
  console.log("building the native parts, which npm's install script did not");
  // As the package's owner, who must still be able to upgrade and remove it.
  const { uid, gid } = statSync(NPM_HOOK_PATH);
  const { status, error } = spawnSync(NPM_HOOK_PATH, ["install"], {
    uid,
    gid,
    stdio: ["ignore", "inherit", "inherit"],
    // sudo's PATH may have another Node, or none.
    env: { ...process.env, PATH: `${dirname(process.execPath)}:${process.env.PATH ?? "/usr/bin"}` },
  });
  if (status === 0) return;
  throw new AggschedError(
    `the native parts cannot be built${error ? ` (${error.message})` : ""}, so nothing was set up`,
    "Install what is missing, and run setup again.",
  );
}

/** Builds what npm left unbuilt. Throws unless a service could then load all that it needs. */
export function requireNativeParts(): void {
  const built = [ADDON_PATH, WORKLOAD_PATH].every((path) => existsSync(path));
  if (!built && existsSync(NPM_HOOK_PATH)) build();
  refuseOnProblem(checkInstallation());
}
