/** A failure that the user can act on. It is shown as cause and remedy, never as a stack. */
export class AggschedError extends Error {
  readonly exitCode: number = 1;

  constructor(
    message: string,
    readonly remedy: string,
  ) {
    super(message);
  }
}

/** Bad usage or configuration. */
export class UsageError extends AggschedError {
  override readonly exitCode: number = 2;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The errno name of a failed system call, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}
