/** `1 CPU`, `2 processes`. */
export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : noun.endsWith("s") ? "es" : "s"}`;
}

export function formatShare(share: number): string {
  return `${Math.round(share * 100)}%`;
}

/** `00:05:09`, `3d 17:00:00`. */
export function formatUptime(ms: number): string {
  const clock = new Date(ms).toISOString().slice(11, 19);
  const days = Math.floor(ms / 86_400_000);
  return days > 0 ? `${days}d ${clock}` : clock;
}
