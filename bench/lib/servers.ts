/** Real servers on the guest's loopback, and a request for each. */
import { execFileSync } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Guest } from "../../test/harness/guest.js";

export interface Server {
  readonly name: string;
  readonly port: number;
  /** Sent once on each connection. Like the rest, it has a byte in each character. */
  readonly greeting?: string;
  readonly request: string;
  /** A right answer contains this. */
  readonly proof: string;
  readonly ending: string;
  start(guest: Guest): Promise<unknown>;
}

const VALUE = "v".repeat(256);
const HTTP = {
  request: "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n",
  proof: " 200 OK",
  ending: "the end",
};

function startWith(
  guest: Guest,
  command: string,
  file: string,
  settings: string,
): Promise<unknown> {
  writeFileSync(join(guest.shared, file), settings);
  return guest.start(`exec ${command} "$SHARED/${file}"`);
}

function nginxOn(port: number): Server {
  const settings = `daemon off; worker_processes auto; pid /run/nginx-${port}.pid; events {}
    http {
      access_log off; keepalive_requests 1000000000; keepalive_timeout 1h; client_header_timeout 1h;
      server { listen 127.0.0.1:${port} reuseport; return 200 "${VALUE} ${HTTP.ending}"; }
    }`;
  const start = (guest: Guest): Promise<unknown> =>
    startWith(guest, "nginx -e stderr -c", `nginx-${port}.conf`, settings);
  return { name: "nginx", port, ...HTTP, start };
}

export const NGINX: Server = nginxOn(8080);

const HAPROXY: Server = {
  name: "HAProxy",
  port: 8081,
  ...HTTP,
  async start(guest) {
    const origin = nginxOn(8082);
    await origin.start(guest);
    await guest.output(`until : <>/dev/tcp/127.0.0.1/${origin.port}; do sleep 0.2; done`);
    const settings = `global
        maxconn 256
      listen proxy
        mode http
        timeout connect 1m
        timeout client 1h
        timeout server 1h
        bind 127.0.0.1:${this.port}
        server origin 127.0.0.1:${origin.port}\n`;
    await startWith(guest, "haproxy -db -f", "haproxy.conf", settings);
  },
};

const MEMCACHED: Server = {
  name: "memcached",
  port: 11211,
  greeting: `set key 0 0 ${VALUE.length} noreply\r\n${VALUE}\r\nget key\r\n`,
  request: "get key\r\n",
  proof: VALUE,
  ending: "END\r\n",
  start(guest) {
    return guest.start(`exec memcached -u nobody -l 127.0.0.1 -p ${this.port} -U 0`);
  },
};

const REDIS: Server = {
  name: "Redis",
  port: 6379,
  greeting: `SET key ${VALUE}END\r\nGET key\r\n`,
  request: "GET key\r\n",
  proof: VALUE,
  ending: "END\r\n",
  start(guest) {
    return guest.start(
      `exec redis-server --bind 127.0.0.1 --port ${this.port} --save '' --dir /run`,
    );
  },
};

/** PostgreSQL's messages begin with their length, in four bytes. */
function sized(body: string): string {
  return `\0\0\0${String.fromCharCode(body.length + 4)}${body}`;
}

const POSTGRESQL: Server = {
  name: "PostgreSQL",
  port: 5432,
  greeting: sized("\0\x03\0\0user\0postgres\0\0"),
  request: `Q${sized("select relname from pg_class where oid = 1259\0")}`,
  proof: "SELECT 1",
  ending: `Z${sized("I")}`,
  async start(guest) {
    const [version = ""] = readdirSync("/usr/lib/postgresql").sort((a, b) => Number(b) - Number(a));
    const programs = `/usr/lib/postgresql/${version}/bin`;
    const nobody = "setpriv --reuid=nobody --regid=nogroup --clear-groups";
    // On the host, where it takes a second and not a minute. It refuses to run as root.
    const initdb = `${process.getuid?.() === 0 ? nobody : ""} ${programs}/initdb --no-sync --no-locale -A trust -U postgres -D database`;
    execFileSync("sh", ["-c", `${initdb} && tar -cf database.tar database`], { cwd: guest.shared });
    await guest.output(`tar -C /run -xf "$SHARED/database.tar" && chown -R nobody /run/database`);
    const flags = `-D /run/database -h 127.0.0.1 -p ${this.port} -k '' -c autovacuum=off -c fsync=off`;
    const server = await guest.start(`exec ${nobody} ${programs}/postgres ${flags}`, { cwd: "/" });
    await server.waitForOutput(/ready to accept connections/);
  },
};

export const SERVERS: readonly Server[] = [MEMCACHED, REDIS, NGINX, HAPROXY, POSTGRESQL];
