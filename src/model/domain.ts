import { NO_MM } from "./queue.js";

/** CPUs that share a cache, and their entry in `global_mm`. */
export class Domain {
  globalMm: number = NO_MM;
  /** How often `globalMm` has changed; wraps at 16 bits. */
  changes: number = 0;

  constructor(readonly leader: number) {}

  /** Does nothing unless `cpu` is the leader. */
  publish(cpu: number, mm: number): void {
    if (cpu !== this.leader || mm === this.globalMm) return;
    this.globalMm = mm;
    this.changes = (this.changes + 1) & 0xffff;
  }
}
