import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { parseAllDocuments } from "yaml";
import { ROOT } from "./qemu.js";

/** What `kubectl apply -k` would send, by kind. */
export function renderManifests() {
  const text = execFileSync("kubectl", ["kustomize", join(ROOT, "packaging/kubernetes")]);
  const objects = parseAllDocuments(text.toString()).map((document) => document.toJS());
  return Object.fromEntries(objects.map((object) => [object.kind, object]));
}
