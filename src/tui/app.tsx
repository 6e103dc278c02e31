import { useEffect, useRef, useSyncExternalStore, type ReactNode } from "react";
import { render, useInput, useStdout, useWindowSize } from "./ink.js";
import { keyNames, press } from "./keys.js";
import { coloursOfDepth, type Colours } from "./palette.js";
import type { Session } from "./session.js";
import type { Terminal } from "./terminal.js";
import { Dashboard } from "./views/dashboard.js";
import { Absence, Help } from "./views/prose.js";
import type { Viewport } from "./views/scene.js";

// Without wrapping, a terminal that finds a name wider than we do spoils one row, not all below it.
const [WRAP_OFF, WRAP_ON] = ["\x1b[?7l", "\x1b[?7h"];
const ERASE_SCREEN = "\x1b[H\x1b[J";

export interface Handlers {
  readonly onQuit: () => void;
  /** Called before a key takes effect. */
  readonly onKey?: () => void;
}

interface AppProps extends Handlers {
  readonly session: Session;
  readonly colours: Colours;
}

function App({ session, colours, onQuit, onKey }: AppProps): ReactNode {
  const state = useSyncExternalStore(session.subscribe, session.getState);
  const size = useWindowSize();
  const { stdout, write } = useStdout();
  const viewport = useRef<Viewport>({ rows: 0, maxScroll: 0 });
  const { snapshot, absence, helpOpen, quit, scroll } = state;

  // Ink unmounts the tree on a signal and on a crash too.
  useEffect(() => {
    stdout.write(WRAP_OFF);
    return () => void stdout.write(WRAP_ON);
  }, [stdout]);

  // Ink draws its frame again after whatever is written through it. After a resize, and on first
  // entering the alternate screen, the cursor may be anywhere.
  const redraw = (): void => write(ERASE_SCREEN);
  useEffect(redraw, [write, size.columns, size.rows]);

  useInput((input, key) => {
    onKey?.();
    const target = { quit: onQuit, redraw, viewport: () => viewport.current };
    for (const name of keyNames(input, key)) press(name, session, target);
  });

  const page = {
    size,
    scroll,
    quit,
    onViewport: (measured: Viewport) => (viewport.current = measured),
  };
  if (absence !== undefined) return <Absence {...page} reason={absence} />;
  if (helpOpen) return <Help {...page} />;
  return snapshot && <Dashboard {...state} {...page} snapshot={snapshot} colours={colours} />;
}

export interface MountedApp {
  /** Rejects if a view throws. */
  readonly exited: Promise<unknown>;
  /** Resolves once the terminal has been sent the session's present state. */
  drawn(): Promise<void>;
  /** Restores the terminal. */
  unmount(): void;
}

export function mountApp(
  session: Session,
  { input, output }: Terminal,
  handlers: Handlers,
): MountedApp {
  // A serial console reports no size, and Ink would start tput to ask for one at every frame.
  output.columns ||= 80;
  output.rows ||= 24;
  const colours = coloursOfDepth(output.getColorDepth());
  const ink = render(<App session={session} colours={colours} {...handlers} />, {
    stdin: input,
    stdout: output,
    alternateScreen: true,
    incrementalRendering: true,
    // Otherwise Ink draws nothing if CI is set.
    interactive: true,
    exitOnCtrlC: false,
    patchConsole: false,
    isScreenReaderEnabled: false,
  });
  return {
    exited: ink.waitUntilExit(),
    drawn: () => ink.waitUntilRenderFlush(),
    unmount: () => ink.unmount(),
  };
}
