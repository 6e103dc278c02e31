/** The manifests against Kubernetes' own schema. They need kubectl, and no guest. */
import { DaemonSet } from "kubernetes-models/apps/v1/DaemonSet";
import { ConfigMap } from "kubernetes-models/v1/ConfigMap";
import { Namespace } from "kubernetes-models/v1/Namespace";
import { ResourceQuota } from "kubernetes-models/v1/ResourceQuota";
import { expect, test } from "vitest";
import { VERSION } from "../../../src/base/paths.js";
import { renderManifests } from "../../harness/manifests.js";

const MODELS = { ConfigMap, DaemonSet, Namespace, ResourceQuota };

/** The validators pass over a field that the schema lacks, so one that they never read is unknown. */
function faultsOf(manifest) {
  const unread = new Set();
  const watched = (value, path) => {
    if (typeof value !== "object" || value === null) return value;
    const fields = Array.isArray(value) ? [] : {};
    for (const [key, field] of Object.entries(value)) {
      const inner = watched(field, `${path}/${key}`);
      const get = () => (unread.delete(`${path}/${key}`), inner);
      unread.add(`${path}/${key}`);
      Object.defineProperty(fields, key, { enumerable: true, get });
    }
    return fields;
  };
  try {
    MODELS[manifest.kind].prototype.validate.call(watched(manifest, ""));
    return [...unread];
  } catch ({ errors }) {
    return [...errors.map((error) => error.instancePath), ...unread];
  }
}

test("every object fits the schema, and the image is this version's", () => {
  const manifests = renderManifests();
  expect(Object.keys(manifests).sort()).toEqual(Object.keys(MODELS));
  expect(Object.values(manifests).flatMap(faultsOf)).toEqual([]);
  const [container] = manifests.DaemonSet.spec.template.spec.containers;
  expect(container.image).toBe(`localhost/aggsched:${VERSION}`);
});

test("a quota in the pods' namespace covers their priority class, as GKE demands", () => {
  const { DaemonSet: pods, ResourceQuota: quota } = renderManifests();
  expect(quota.metadata.namespace).toBe(pods.metadata.namespace);
  const values = [pods.spec.template.spec.priorityClassName];
  expect(quota.spec.scopeSelector.matchExpressions).toEqual([
    { scopeName: "PriorityClass", operator: "In", values },
  ]);
});

test("a wrong type and a misspelt field would not", () => {
  const { DaemonSet: manifest } = renderManifests();
  Object.assign(manifest.spec, { minReadySeconds: "soon", minReadySecs: 1 });
  expect(faultsOf(manifest)).toEqual(["/spec/minReadySeconds", "/spec/minReadySecs"]);
});
