import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { METRICS_LIMITS } from "../../../src/metrics/server.js";
import {
  load,
  NO_PMU,
  ROOT,
  schedExt,
  status,
  unload,
  useGuest,
  watchHealth,
} from "../../harness/index.js";

const METRICS_PORT = 9464;
const PROMETHEUS_PORT = 9090;
const INSTANCE = `127.0.0.1:${METRICS_PORT}`;
const PATIENCE = { timeout: 120_000, interval: 500 };
const EVENT = "aggsched_perf_events_total";
/** This load has no gang and no quota, and jobs take several scrapes. The unit tests answer these queries with promtool. */
const NEEDS_MORE = /aggsched_(job_|gang_|cgroup_(waiting|throttled|overruns))/;

const guest = useGuest(NO_PMU);

/** Through bash alone, as starting a program is slow in the guest. */
async function get(port: number, path: string): Promise<string> {
  const answer = await guest.output(
    `exec 3<>/dev/tcp/127.0.0.1/${port} && printf '%s\\r\\n\\r\\n' "GET $URL HTTP/1.0" >&3 && cat <&3`,
    { env: { URL: path }, realtime: true },
  );
  expect(answer).toMatch(/^HTTP\/1.\d 200 /);
  return `${answer.slice(answer.indexOf("\r\n\r\n") + 4)}\n`;
}

async function scrape(): Promise<Map<string, number>> {
  const lines = (await get(METRICS_PORT, "/metrics")).match(/^aggsched_.*/gm);
  return new Map(lines.map((line) => [line.replace(/ \S+$/, ""), Number(line.split(" ").at(-1))]));
}

async function prometheus(path: string) {
  return JSON.parse(await get(PROMETHEUS_PORT, `/api/v1/${path}`)).data;
}

async function query(expression: string) {
  return (await prometheus(`query?query=${encodeURIComponent(expression)}`)).result;
}

test("without a PMU, L2 misses are unavailable with the reason, and scheduling goes on", async () => {
  const daemon = await load(guest, `--metrics ${METRICS_PORT}`);
  const [text, doctor] = await Promise.all([
    guest.output("aggsched status"),
    guest.output("aggsched doctor"),
  ]);
  for (const output of [text, doctor])
    expect(output).toContain("L2 misses are unavailable: no PMU");
  const metrics = await scrape();
  expect(metrics.get("aggsched_enabled")).toBe(1);
  expect([...metrics.keys()].join()).not.toMatch(/l2_misses|perf_events/);
  await unload(daemon);
});

describe("with a software event", () => {
  const switchesOn = (cpu) => `${EVENT}{cpu="${cpu}",event="context-switches"}`;
  let daemon;
  beforeAll(async () => {
    daemon = await load(guest, `--metrics ${METRICS_PORT} --perf-event context-switches`);
  });

  test("the port is on loopback alone, and promtool finds nothing", async () => {
    const listeners = await guest.output("cat /proc/net/tcp*");
    expect(listeners.match(/\w+:24F8(?= 0+:0000 0A)/g)).toEqual(["0100007F:24F8"]);
    execFileSync("promtool", ["check", "metrics"], { input: await get(METRICS_PORT, "/metrics") });
  });

  test("the count is the kernel's, in status and in the metrics", async () => {
    const kernelCount = async () =>
      Number(/^ctxt (\d+)/m.exec(await guest.output("cat /proc/stat"))[1]);
    const start = await kernelCount();
    const before = await scrape();
    const afterStart = await kernelCount();
    await guest.output("aggsched-workload --processes 2 --threads 4 --block 0 --sweeps 2000");
    const beforeEnd = await kernelCount();
    const { perf, cpus } = await status(guest);
    const after = await scrape();
    const end = await kernelCount();

    expect(perf).toEqual({ available: true, kind: "custom", event: "context-switches" });
    const earlier = before.get(switchesOn(0)) + before.get(switchesOn(1));
    const inMetrics = after.get(switchesOn(0)) + after.get(switchesOn(1));
    for (const total of [cpus[0].perf_count + cpus[1].perf_count, inMetrics]) {
      expect(total - earlier).toBeGreaterThanOrEqual(beforeEnd - afterStart);
      expect(total - earlier).toBeLessThanOrEqual(end - start);
    }
    expect([...after.keys()].join()).not.toContain("l2_misses");
  });

  test("across hotplug the event is counted again, and no counter falls", async () => {
    const setOnline = async (online: number) => {
      const reattachments = (await scrape()).get("aggsched_reattachments_total");
      await guest.output(`echo ${online} >/sys/devices/system/cpu/cpu1/online`);
      await expect
        .poll(async () => (await scrape()).get("aggsched_reattachments_total"), PATIENCE)
        .toBeGreaterThan(reattachments);
      return scrape();
    };
    const countPerfFds = () => guest.output(`ls -l /proc/${daemon.pid}/fd | grep -c perf_event`);

    const before = await scrape();
    const offline = await setOnline(0);
    expect(offline.has(switchesOn(1))).toBe(false);
    const online = await setOnline(1);
    for (const [series, value] of before) {
      if (!/^\w+_(total|bucket|sum|count)\b/.test(series)) continue;
      const meanwhile = series === switchesOn(1) ? value : offline.get(series);
      expect(meanwhile, series).toBeGreaterThanOrEqual(value);
      expect(online.get(series), series).toBeGreaterThanOrEqual(meanwhile);
    }

    await guest.output(
      "taskset -c 1 aggsched-workload --processes 1 --threads 2 --block 0 --sweeps 1000",
    );
    expect((await scrape()).get(switchesOn(1))).toBeGreaterThan(online.get(switchesOn(1)) + 1000);
    // A scrape also samples the busy threads for a second.
    await expect.poll(countPerfFds, PATIENCE).toBe("2");
  });

  test("garbage and a crowd of connections disturb neither a scrape nor set", async () => {
    const checkHealth = await watchHealth(guest);
    const crowd = await guest.start(`
      trap '' PIPE
      for i in {1..200}; do
        exec {fd}<>/dev/tcp/${INSTANCE.replace(":", "/")} || exit
        ((i % 10)) || echo garbage >&$fd
      done
      echo connected; exec sleep 600`);
    await crowd.waitForOutput(/connected/);
    const sockets = await guest.output(`ls -l /proc/${daemon.pid}/fd | grep -c socket`);
    // Beside the connections, the daemon has two listeners and its standard streams.
    expect(Number(sockets)).toBeLessThanOrEqual(METRICS_LIMITS.connections + 5);
    await guest.output("aggsched set --bonus 4M");
    expect((await scrape()).get('aggsched_bonus_seconds{kind="time"}')).toBe(0.004);
    await crowd.stop();
    await checkHealth();
  });

  test("Prometheus scrapes it under load, and answers the dashboard and the rules", async () => {
    const checkHealth = await watchHealth(guest);
    const config = {
      // The interval is also the scrape's timeout, which a busy host must not reach.
      global: { scrape_interval: "5s", evaluation_interval: "1s" },
      rule_files: [`${ROOT}/monitoring/alerts.yml`],
      scrape_configs: [{ job_name: "aggsched", static_configs: [{ targets: [INSTANCE] }] }],
    };
    writeFileSync(`${guest.shared}/prometheus.yml`, JSON.stringify(config));
    await guest
      .start(
        `exec nice -n -20 prometheus --config.file=$SHARED/prometheus.yml --storage.tsdb.path=/run/tsdb \
        --web.listen-address=127.0.0.1:${PROMETHEUS_PORT}`,
      )
      .then((server) => server.waitForOutput(/ready to receive/));
    const workload = await guest.start(
      "exec aggsched-workload --threads 10 --duration-ms 600000 --announce",
    );
    await workload.waitForOutput(/pids/);

    await expect
      .poll(async () => (await prometheus("targets")).activeTargets, PATIENCE)
      .toMatchObject([{ health: "up", lastError: "" }]);
    const globalPicks = 'sum(rate(aggsched_picks_total{reason="global"}[1m])) > 0';
    await expect.poll(() => query(globalPicks), PATIENCE).toHaveLength(1);
    // Every rule is to run over these samples.
    await sleep(1000);
    const [{ rules }] = (await prometheus("rules")).groups;
    workload.kill();
    await workload.wait();

    const alerts = readFileSync(`${ROOT}/monitoring/alerts.yml`, "utf8").match(/(?<=alert: )\w+/g);
    expect(rules.map(({ name, health }) => [name, health])).toEqual(alerts.map((a) => [a, "ok"]));
    for (const rule of rules.filter(({ query }) => !NEEDS_MORE.test(query))) {
      // These two are about what is not there.
      if (["AggschedPodsMissing", "AggschedAbsent"].includes(rule.name)) continue;
      // Without its threshold, a rule that matches our series has an answer.
      expect(await query(rule.query.replace(/ (==|>=|>) \d+/g, "")), rule.name).not.toEqual([]);
    }

    const dashboard = JSON.parse(readFileSync(`${ROOT}/monitoring/grafana-dashboard.json`, "utf8"));
    for (const { expr } of dashboard.panels.flatMap((panel) => panel.targets)) {
      if (NEEDS_MORE.test(expr)) continue;
      const filled = expr.replaceAll("$instance", INSTANCE).replaceAll("$__rate_interval", "1m");
      const values = (await query(filled)).map(({ value }) => Number(value[1]));
      // The guest has no PMU.
      expect(values.length > 0, expr).toBe(!expr.includes("l2_misses"));
      expect(values.every(Number.isFinite), expr).toBe(true);
    }
    await checkHealth();
  });

  test("a port in use fails before anything attaches", async () => {
    await unload(daemon);
    const attaches = await schedExt(guest, "enable_seq");
    const { status, stderr } = await guest.run(`aggsched load --metrics ${PROMETHEUS_PORT}`);
    expect(stderr).toContain(`127.0.0.1:${PROMETHEUS_PORT}: the port is in use`);
    expect(status).toBe(1);
    expect(await schedExt(guest, "enable_seq")).toBe(attaches);
  });
});
