/** `load --watch`. It polls, as inotify misses a file that is swapped by a link, like a ConfigMap. */
import { statSync } from "node:fs";

const POLL_MS = 1000;

function versionOf(path: string): string {
  try {
    const { dev, ino, size, ctimeNs } = statSync(path, { bigint: true });
    return `${dev} ${ino} ${size} ${ctimeNs}`;
  } catch {
    return "unreadable";
  }
}

/** Make it before the file is first read, so that no change is missed. */
export class FileWatch {
  private reported: string;

  constructor(private readonly path: string) {
    this.reported = versionOf(path);
  }

  /** A change counts once it has lasted from one poll to the next: a writer may be halfway. */
  start(onChange: () => void): void {
    let previous = this.reported;
    setInterval(() => {
      const version = versionOf(this.path);
      if (version === previous && version !== this.reported) {
        this.reported = version;
        onChange();
      }
      previous = version;
    }, POLL_MS).unref();
  }
}
