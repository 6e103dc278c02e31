// Wraps one layer in an OCI image layout: write-layout.js LAYER.tar FOLDER VERSION ARCHITECTURE
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { argv } from "node:process";
import { gzipSync } from "node:zlib";

const [layerPath, folder, version, architecture] = argv.slice(2);
const name = `localhost/aggsched:${version}`;

const mediaType = (kind) => `application/vnd.oci.image.${kind}`;
const digestOf = (bytes) => `sha256:${createHash("sha256").update(bytes).digest("hex")}`;
const json = (value) => Buffer.from(JSON.stringify(value));

function addBlob(kind, bytes) {
  const digest = digestOf(bytes);
  writeFileSync(`${folder}/blobs/${digest.replace(":", "/")}`, bytes);
  return { mediaType: mediaType(kind), digest, size: bytes.length };
}

mkdirSync(`${folder}/blobs/sha256`, { recursive: true });
const layer = readFileSync(layerPath);
const config = {
  architecture,
  os: "linux",
  config: {
    Entrypoint: ["/usr/bin/aggsched"],
    Cmd: ["load"],
    Env: ["PATH=/usr/bin"],
    Labels: {
      "org.opencontainers.image.title": "aggsched",
      "org.opencontainers.image.version": version,
    },
  },
  rootfs: { type: "layers", diff_ids: [digestOf(layer)] },
};
const manifest = {
  schemaVersion: 2,
  mediaType: mediaType("manifest.v1+json"),
  config: addBlob("config.v1+json", json(config)),
  layers: [addBlob("layer.v1.tar+gzip", gzipSync(layer))],
};
// podman takes the name from the first, and containerd from the second.
const annotations = { "org.opencontainers.image.ref.name": name, "io.containerd.image.name": name };
const manifests = [{ ...addBlob("manifest.v1+json", json(manifest)), annotations }];
writeFileSync(`${folder}/index.json`, json({ schemaVersion: 2, manifests }));
writeFileSync(`${folder}/oci-layout`, json({ imageLayoutVersion: "1.0.0" }));
