import { expect, test } from "vitest";
import { ownerOf } from "../../../src/daemon/owner.js";

const UID = "0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0";
const SLICE_UID = UID.replaceAll("-", "_");
const ID = "0123456789abcdef".repeat(4);
const CONTAINER = "container 0123456789ab";

test.each([
  [`/kubepods/burstable/pod${UID}/${ID}`, `pod ${UID}`],
  [`/kubepods/pod${UID}/${ID}`, `pod ${UID}`],
  [`/kubepods/besteffort/pod${ID.slice(32)}/${ID}`, `pod ${ID.slice(32)}`],
  [`/kubepods.slice/kubepods-pod${SLICE_UID}.slice/crio-${ID}.scope`, `pod ${UID}`],
  [
    `/kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod${SLICE_UID}.slice/cri-containerd-${ID}.scope`,
    `pod ${UID}`,
  ],
  [`/docker/${ID}`, CONTAINER],
  [`/libpod_parent/libpod-${ID}`, CONTAINER],
  [`/system.slice/docker-${ID}.scope/system.slice/cron.service`, CONTAINER],
  [`/machine.slice/libpod-${ID}.scope/container`, CONTAINER],
  [`/machine.slice/libpod-conmon-${ID}.scope`, `unit libpod-conmon-${ID}.scope`],
  ["/lxc.payload.web/init.scope", "container web"],
  ["/system.slice/system-db.slice/db@1.service/workers", "unit db@1.service"],
  ["/user.slice/user-1000.slice/user@1000.service/app.slice/a.scope", "unit a.scope"],
  ["/system.slice/podman.service", "unit podman.service"],
  ["/jobs/night", null],
  ["/", null],
])("%s belongs to %s", (path, expected) => {
  const owner = ownerOf(path);
  expect(owner && `${owner.kind} ${owner.name}`).toBe(expected);
});
