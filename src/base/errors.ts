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

/** Something that stops nothing, but that the user should hear of. */
export interface Warning {
  readonly message: string;
  readonly remedy: string;
}

export function formatWarning({ message, remedy }: Warning): string {
  return `${message}. ${remedy}`;
}

/** Ends the remedy of whatever can only be a fault in aggsched. */
export const REPORT_IT = 'report it with the output of "sudo aggsched report"';

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The errno name of a failed system call, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}
