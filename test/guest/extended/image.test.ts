/** The image and the DaemonSet's pod under podman, which is as near to a kubelet as Debian gets. */
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { shellQuote } from "../../../src/text/escape.js";
import { ROOT, schedExt, useGuest } from "../../harness/index.js";
import { renderManifests } from "../../harness/manifests.js";

const TIMEOUT_MS = 550_000;
const PATIENTLY = { timeout: TIMEOUT_MS, interval: 2000 };
const PODMAN_SETTINGS = `
[engine]
events_logger = "none"
runtime = "crun"
[containers]
log_driver = "k8s-file"`;

const { ConfigMap: configMap, DaemonSet: daemonSet } = renderManifests();
const { template } = daemonSet.spec;
const [container] = template.spec.containers;
const { capabilities, seccompProfile } = container.securityContext;

/**
 * podman 4 plays no DaemonSet, and takes the seccomp profile from an annotation. The guest has no
 * bridge, so the pod is on the host's network, where podman refuses a list of ports.
 */
const pod = {
  apiVersion: "v1",
  kind: "Pod",
  metadata: {
    name: "node",
    annotations: { "seccomp.security.alpha.kubernetes.io/pod": seccompProfile.type.toLowerCase() },
  },
  spec: { ...template.spec, hostNetwork: true, containers: [{ ...container, ports: [] }] },
};

beforeAll(() => void execFileSync("make", ["-C", ROOT, "image"], { stdio: "pipe" }));

// These follow one node through a rollout.
describe("under podman", () => {
  // Without systemd to manage its cgroups, podman 4.3 denies a pod even /dev/null.
  const guest = useGuest({ memoryMb: 3072, systemd: true });
  const sh = (script) => guest.output(`set -e\n${script}`, { timeout: TIMEOUT_MS });
  const get = (path, port, host = "127.0.0.1") =>
    sh(`exec 3<>/dev/tcp/${host}/${port}; printf 'GET ${path} HTTP/1.0\\r\\n\\r\\n' >&3; cat <&3`);
  const { path: readyPath, port } = container.readinessProbe.httpGet;
  const isReady = (at) =>
    get(readyPath, at).then(
      (answer) => answer.startsWith("HTTP/1.1 200"),
      () => false,
    );
  const inspect = async (name) => JSON.parse(await sh(`podman container inspect ${name}`))[0];
  const logOf = ({ HostConfig }) => sh(`cat ${HostConfig.LogConfig.Path}`);
  let first, successor;

  beforeAll(async () => {
    writeFileSync(`${guest.shared}/pod.yaml`, `${stringify(configMap)}---\n${stringify(pod)}`);
    await sh(`
      echo ${shellQuote(PODMAN_SETTINGS)} >/etc/containers/containers.conf
      systemctl start dbus
      mkdir -p /var/lib/containers
      mount -t tmpfs storage /var/lib/containers
      podman load --input build/aggsched-image.tar`);
  });

  test("the pod schedules its host with three capabilities, and is ready and scraped", async () => {
    await sh("podman kube play $SHARED/pod.yaml");
    first = await inspect("node-aggsched");
    await expect.poll(() => isReady(port), PATIENTLY).toBe(true);
    expect(await schedExt(guest, "root/ops")).toMatch(/^aggsched/);
    expect(first.EffectiveCaps).toEqual(["CAP_BPF", "CAP_PERFMON", "CAP_SYS_NICE"]);
    expect(first.HostConfig.ReadonlyRootfs).toBe(true);
    const scraped = await get("/metrics", template.metadata.annotations["prometheus.io/port"]);
    expect(scraped).toContain("aggsched_enabled 1");
    expect(await get(readyPath, port, "::1")).toMatch(/^HTTP\/1.1 200/);
  });

  test("a changed ConfigMap is applied and a bad one refused, without reattaching", async () => {
    const { Source } = first.Mounts.find(({ Destination }) => Destination === "/etc/aggsched");
    const configure = (text) =>
      sh(`cd ${Source}; echo ${shellQuote(text)} >next; mv next config.toml`);
    const enableSeq = await schedExt(guest, "enable_seq");
    await configure('bonus = "2M"');
    await expect.poll(() => logOf(first), PATIENTLY).toContain("reloaded: bonus 2M");
    await configure('bonsu = "3M"');
    await expect.poll(() => logOf(first), PATIENTLY).toMatch(/reload refused.*bonsu/);
    expect(await isReady(port)).toBe(true);
    expect(await schedExt(guest, "enable_seq")).toBe(enableSeq);
  });

  test("a container beside it keeps its CPU limit", async () => {
    const spin = `
      const spin = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); };
      spin(2000);
      const [before, start] = [process.cpuUsage(), performance.now()];
      spin(8000);
      const { user, system } = process.cpuUsage(before);
      console.log((user + system) / 1000 / (performance.now() - start));`;
    const share = await sh(
      `podman run --network=none --cpus=0.3 --entrypoint=node ${container.image} -e ${shellQuote(spin)}`,
    );
    expect(Number(share)).toBeGreaterThan(0);
    expect(Number(share)).toBeLessThan(0.36);
  });

  test("a second instance waits, unready, and takes over when the first stops", async () => {
    const enableSeq = Number(await schedExt(guest, "enable_seq"));
    await sh(`podman run --detach --name=successor --network=host --pid=host --read-only \\
      --cap-drop=all --cap-add=${capabilities.add} --security-opt=seccomp=unconfined \\
      --volume=/sys/fs/cgroup:/sys/fs/cgroup:ro ${container.image} load --wait --metrics ${port + 1}`);
    successor = await inspect("successor");
    await expect.poll(() => logOf(successor), PATIENTLY).toMatch(/waiting, as aggsched is already/);
    expect([await isReady(port), await isReady(port + 1)]).toEqual([true, false]);

    await sh("podman stop --time=120 node-aggsched");
    await expect.poll(() => isReady(port + 1), PATIENTLY).toBe(true);
    expect(Number(await schedExt(guest, "enable_seq"))).toBe(enableSeq + 1);
  });

  test("stopping it brings the stock scheduler back", async () => {
    await sh("podman stop --time=120 successor");
    expect(await schedExt(guest, "state")).toBe("disabled");
    expect((await inspect("successor")).State.ExitCode).toBe(0);
  });
});
